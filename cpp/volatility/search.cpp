#include "volatility/search.hpp"

#include <algorithm>
#include <cmath>
#include <random>

#include "common/dense.hpp"
#include "profile/estimator.hpp"

namespace midas {
namespace {

constexpr double kRoughTolerance = 10.0, kFairTolerance = 1e-2, kFinalTolerance = 1e-8;
constexpr int kMostScans = 6;
// A summit of the scan is climbed if it is within this much of the best, and this share of it.
constexpr double kMargin = 2.0, kRelativeMargin = 0.3;
// Shapes are alike if the square roots of their weights are nearer than this.
constexpr double kSameBasin = 0.12;
// A shorter sample is cheap to climb, and more often has several peaks in the short run.
constexpr Index kFewDays = 3000;
constexpr ShortRun kStarts[] = {
    {0.06, 0.92, 0.0}, {0.12, 0.8, 0.0}, {0.02, 0.975, 0.0}, {0.15, 0.3, 0.0}};

}  // namespace

VolatilitySearch::VolatilitySearch(Likelihood& likelihood, VolatilityClimb& climb)
    : likelihood_(likelihood), climb_(climb), rows_{1} {
  for (const Likelihood::Term& term : likelihood.terms())
    rows_.push_back(rows_.back() + term.lags.rows());
}

Peak VolatilitySearch::without_terms() {
  Vector start = Vector::Zero(likelihood_.size());
  start[kTail] = 0.125;
  start = start.cwiseMax(climb_.lower()).cwiseMin(climb_.upper());
  const bool is_short = likelihood_.days() < kFewDays;
  Peak best{start};
  for (const ShortRun& own : kStarts) {
    start.segment(kAlpha, 2) << own.alpha, own.beta;
    const Peak peak = is_short ? climb_.run(start, kFairTolerance, false)
                               : Peak{start, likelihood_.evaluate(start)};
    if (peak.value > best.value + kFairTolerance) best = peak;
  }
  return is_short ? best : climb_.run(best.point, kRoughTolerance, false);
}

void VolatilitySearch::linearise(const Vector& point) {
  Vector gradient;
  Matrix information;
  likelihood_.evaluate(point);
  likelihood_.linearise(gradient, information);
  const Matrix before = information;
  for (Index param : {kLevel, kAlpha, kBeta, kGamma}) {
    if (point[param] > climb_.lower()[param])
      sweep_if_independent(before, 1e-9, param, information);
  }
  const Index lags = rows_.back() - 1;
  Vector coefficients(lags);
  weights_.clear();
  for (const Likelihood::Term& term : likelihood_.terms()) {
    coefficients.segment(rows_[weights_.size()] - 1, term.lags.rows()) = term.coefficients;
    weights_.push_back(term.weights);
  }
  const auto own = information.bottomRightCorner(lags, lags);
  const Vector target = gradient.tail(lags) + own * coefficients;
  moments_.resize(1 + lags, 1 + lags);
  // Only differences in the sum of squares matter, so any total will do that exceeds the gains.
  moments_ << 10.0 * likelihood_.days() + std::abs(target.dot(coefficients)), target.transpose(),
      target, own;
}

Matrix VolatilitySearch::partial_moments(std::size_t term) const {
  const auto& terms = likelihood_.terms();
  Matrix moments = moments_;
  const auto partial_out = [&](const Vector& direction) {
    const Vector mixed = moments * direction;
    const double square = direction.dot(mixed);
    if (square > kCollinearShare * direction.dot(moments_ * direction) && square > 0.0)
      moments.noalias() -= (mixed / square) * mixed.transpose();
  };
  for (std::size_t other = 0; other < terms.size(); ++other) {
    const Index lags = weights_[other].size();
    for (Index k = 0; other != term && k < (terms[other].shape ? 1 : lags); ++k) {
      Vector direction = Vector::Unit(moments.rows(), rows_[other] + k);
      if (terms[other].shape) direction.segment(rows_[other], lags) = weights_[other];
      checkpoint(moments.size());
      partial_out(direction);
    }
  }
  const Index lags = weights_[term].size();
  Matrix own(lags, lags + 1);
  own << moments.block(rows_[term], rows_[term], lags, lags),
      moments.col(0).segment(rows_[term], lags);
  return own;
}

Matrix VolatilitySearch::information_of(std::size_t term) const {
  return partial_moments(term).leftCols(weights_[term].size());
}

std::vector<Vector> VolatilitySearch::starts_for(std::size_t term, const Vector& point) {
  const Likelihood::Term& own = likelihood_.terms()[term];
  if (!own.shape) return {};
  const ScanGrid& grid = own.shape->grid(Density::kNormal);
  const Matrix moments = partial_moments(term);
  Vector squares(grid.padded_size()), products(grid.padded_size());
  grid.quadratic_forms(moments.leftCols(moments.rows()), squares);
  grid.project(moments.col(moments.rows()).data(), products);
  const Vector slopes = (squares.array() > 1e-9).select(products.array() / squares.array(), 0.0);
  const Vector gains = 0.5 * slopes.cwiseProduct(products);

  std::vector<Index> summits;
  for (Index i = 0; i < grid.size(); ++i) {
    const ScanGrid::Neighbours& near = grid.neighbours(i);
    const auto higher = [&](Index j) { return j >= 0 && gains[j] > gains[i]; };
    if (!(higher(near.before) || higher(near.after) || higher(near.below) || higher(near.above)))
      summits.push_back(i);
  }
  std::stable_sort(summits.begin(), summits.end(),
                   [&](Index i, Index j) { return gains[i] > gains[j]; });
  std::vector<Vector> starts;
  for (Index i : summits) {
    if (gains[i] < (1.0 - kRelativeMargin) * gains[summits[0]] - kMargin ||
        static_cast<Index>(starts.size()) > 3 * own.shape->size())
      break;
    starts.push_back(point);
    starts.back().segment(own.param, 1 + own.shape->size()) << slopes[i], grid.theta(i);
  }
  return starts;
}

std::vector<Vector> VolatilitySearch::joint_start(const Vector& point) {
  Model model{{}, {}, false};
  for (const Likelihood::Term& term : likelihood_.terms()) {
    // The likelihood's model owns the shape.
    const std::shared_ptr<const Shape> shape(std::shared_ptr<void>(), term.shape);
    model.blocks.push_back({rows_[model.blocks.size()], term.lags.rows(), {}, 0, shape, {}, {}});
  }
  Estimator estimator(model);
  const Vector zeros = Vector::Zero(moments_.rows());
  if (estimator.solve({likelihood_.counted(), moments_, zeros, zeros}, Settings()).status !=
      Status::kFitted)
    return {};
  Vector start = point, params(model.param_count());
  estimator.write_params(params);
  start.tail(params.size()) = params;
  return {start};
}

bool VolatilitySearch::is_new(const Vector& point) {
  Vector roots = Vector::Zero(rows_.back());
  const auto& terms = likelihood_.terms();
  for (std::size_t j = 0; j < terms.size(); ++j) {
    if (terms[j].shape)
      terms[j].shape->weights(&point[terms[j].param + 1],
                              roots.segment(rows_[j], terms[j].lags.rows()));
  }
  roots = roots.cwiseSqrt();
  const auto alike = [&](const Vector& other) { return (other - roots).norm() < kSameBasin; };
  const bool found = std::none_of(visited_.begin(), visited_.end(), alike);
  visited_.push_back(roots);
  return found;
}

// Once the weights have collapsed, where a climb stops is an accident of rounding.
void VolatilitySearch::move_to_bounds(Peak& peak) {
  for (const Likelihood::Term& term : likelihood_.terms()) {
    for (Index a = term.param + 1; term.shape && a <= term.param + term.shape->size(); ++a) {
      for (const Vector* bounds : {&climb_.lower(), &climb_.upper()}) {
        Vector trial = peak.point;
        trial[a] = (*bounds)[a];
        const double value = likelihood_.evaluate(trial);
        if (value < peak.value - 1e-8) continue;
        peak = {trial, value, peak.converged};
        break;
      }
    }
  }
}

Peak VolatilitySearch::run() {
  Peak best = without_terms();
  const std::size_t terms = likelihood_.terms().size();
  for (int round = 0; terms > 0 && round < kMostScans && std::isfinite(best.value); ++round) {
    linearise(best.point);
    std::vector<Vector> starts;
    if (terms > 1 || !likelihood_.terms()[0].shape) starts = joint_start(best.point);
    // At first the other terms have no shapes to hold.
    for (std::size_t term = 0; term < terms && (round > 0 || terms == 1 || starts.empty());
         ++term) {
      for (Vector& start : starts_for(term, best.point)) starts.push_back(std::move(start));
    }
    if (round == 0 && starts.size() > 1 && terms == 1) starts.resize(1);
    if (starts.empty()) starts.push_back(best.point);
    const double before = round ? best.value : -kInfinity;
    for (const Vector& start : starts) {
      if (!is_new(start)) continue;
      const Peak peak = climb_.run(start, kFairTolerance);
      is_new(peak.point);
      if (peak.value > best.value) best = peak;
    }
    if (best.value < before + kFairTolerance) break;
  }
  best = climb_.run(best.point, kFinalTolerance);
  move_to_bounds(best);
  return best;
}

Vector null_statistics(const Shape& shape, Matrix information, Index draws) {
  const ScanGrid& grid = shape.grid(Density::kNormal);
  information.diagonal().array() += 1e-9 * information.diagonal().maxCoeff();
  Vector squares(grid.padded_size()), products(grid.padded_size()), shocks(shape.lags());
  grid.quadratic_forms(information, squares);
  Vector largest = Vector::Constant(draws, kInfinity);
  if (!cholesky_in_place(information)) return largest;
  // Box and Muller's method, as the standard library's normal draws differ between compilers.
  std::mt19937_64 bits(0);
  const auto uniform = [&] { return (static_cast<double>(bits() >> 11) + 0.5) * 0x1p-53; };
  for (double& statistic : largest) {
    for (double& shock : shocks) {
      shock = std::sqrt(-2.0 * std::log(uniform()));
      shock *= std::cos(6.283185307179586 * uniform());
    }
    checkpoint(shape.lags() * (shape.lags() + grid.size()));
    const Vector scores = information.triangularView<Eigen::Lower>() * shocks;
    grid.project(scores.data(), products);
    statistic = (products.array().square() / squares.array()).head(grid.size()).maxCoeff();
  }
  return largest;
}

}  // namespace midas
