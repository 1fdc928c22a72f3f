#include "volatility/climb.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "common/dense.hpp"
#include "common/places.hpp"

namespace midas {
namespace {

constexpr int kMostSteps = 200, kScoringSteps = 5;
constexpr double kFirstDamping = 0.01, kLeastDamping = 1e-9, kMostDamping = 1e9;
constexpr double kNegligibleStep = 1e-4;
// A change in the likelihood below this share of the days may be rounding.
constexpr double kRounding = 1e-14;

}  // namespace

VolatilityClimb::VolatilityClimb(Likelihood& likelihood, const VolatilityModel& model)
    : likelihood_(likelihood),
      lower_(Vector::Constant(likelihood.size(), -kInfinity)),
      upper_(-lower_),
      is_shape_(Vector::Zero(likelihood.size())) {
  lower_[kAlpha] = lower_[kBeta] = 0.0;
  if (!model.asymmetric) lower_[kGamma] = upper_[kGamma] = 0.0;
  lower_[kTail] = model.student / kMostDegrees;
  upper_[kTail] = model.student / kFewestDegrees;
  for (const Likelihood::Term& term : likelihood.terms()) {
    if (!term.shape) continue;
    lower_.segment(term.param + 1, term.shape->size()) = term.shape->lower();
    upper_.segment(term.param + 1, term.shape->size()) = term.shape->upper();
    is_shape_.segment(term.param + 1, term.shape->size()).setOnes();
  }
  const Index size = likelihood.size();
  normals_.setZero(size, 2 * size + 2);
  normals_.leftCols(size).diagonal().setOnes();
  normals_.middleCols(size, size).diagonal().setConstant(-1.0);
  normals_.rightCols(2).middleRows(kAlpha, 3) << 1.0, -1.0, 0.0, -1.0, 1.0, -0.5;
  levels_.resize(normals_.cols());
  levels_ << lower_, -upper_, model.asymmetric ? 0.0 : -kInfinity, -kMostPersistence;
}

Vector VolatilityClimb::feasible(Vector point) const {
  for (Index i = 0; i < point.size(); ++i) {
    // A step that was aimed at a bound may stop just short of it.
    if (point[i] < lower_[i] + 1e-13 * (1.0 + std::abs(point[i]))) point[i] = lower_[i];
    if (point[i] > upper_[i] - 1e-13 * (1.0 + std::abs(point[i]))) point[i] = upper_[i];
  }
  if (point[kAlpha] + point[kGamma] < 1e-13) point[kGamma] = 0.0 - point[kAlpha] * is_used(kGamma);
  const double persistence = ShortRun{point[kAlpha], point[kBeta], point[kGamma]}.persistence();
  if (persistence > kMostPersistence) point.segment(kAlpha, 3) *= kMostPersistence / persistence;
  return point;
}

bool VolatilityClimb::propose(const Vector& point, double damping, const std::vector<Index>& free,
                              Vector& step) const {
  Matrix factor = (damping * derivatives_.metric - derivatives_.hessian)(at(free), at(free));
  if (!factor.allFinite() || !cholesky_in_place(factor)) return false;
  Vector unconstrained = derivatives_.gradient(at(free));
  solve_factored(factor, unconstrained);
  const Matrix normals = normals_(at(free), Eigen::all);
  const Vector slack = normals_.transpose() * point - levels_;

  // Constraints that the step breaks become equalities, and are freed again if they pull inward.
  std::vector<Index> active;
  Vector move = unconstrained;
  for (Index round = 0; round < 4 * point.size(); ++round) {
    Index worst;
    Vector room = slack + normals.transpose() * move;
    room(at(active)).setZero();
    if (room.minCoeff(&worst) >= 0.0) break;
    active.push_back(worst);
    while (!active.empty()) {
      const Matrix own = normals(Eigen::all, at(active));
      Matrix responses = own;
      for (Index j = 0; j < own.cols(); ++j) solve_factored(factor, responses.col(j));
      Matrix coupling = own.transpose().lazyProduct(responses);
      if (!cholesky_in_place(coupling)) return false;
      Vector forces = -slack(at(active)) - own.transpose() * unconstrained;
      solve_factored(coupling, forces);
      move = unconstrained + responses * forces;
      if (forces.minCoeff(&worst) >= 0.0) break;
      active.erase(active.begin() + worst);
      move = unconstrained;
    }
  }
  step.setZero(point.size());
  step(at(free)) = move;
  return step.allFinite();
}

void VolatilityClimb::stretch(Vector step, Peak& peak) {
  for (step.array() *= is_shape_.array();; step *= 2.0) {
    const Vector trial = feasible(peak.point + step);
    const double value = likelihood_.evaluate(trial);
    if (!(value > peak.value)) break;
    peak = {trial, value};
  }
  likelihood_.evaluate(peak.point);
}

const Matrix& VolatilityClimb::hessian_at(const Vector& point) {
  likelihood_.evaluate(point);
  if (settled_.size() == 0 || settled_ != point) likelihood_.differentiate(derivatives_);
  return derivatives_.hessian;
}

Peak VolatilityClimb::run(const Vector& start, double tolerance, bool with_terms) {
  std::vector<Index> free;
  for (Index i = 0; i < (with_terms ? start.size() : kFirstTerm); ++i) {
    if (is_used(i)) free.push_back(i);
  }
  Peak peak{feasible(start)};
  peak.value = likelihood_.evaluate(peak.point);
  const double rounding = kRounding * likelihood_.days();
  // A tight tolerance is asked of a start that is already near its peak.
  double damping = std::clamp(10.0 * tolerance, kLeastDamping, kFirstDamping);
  for (int count = 0; count < kMostSteps && std::isfinite(peak.value) && !peak.converged; ++count) {
    likelihood_.differentiate(derivatives_);
    settled_.resize(0);
    bool is_scoring = false;
    for (Vector step;; damping *= 6.0) {
      if (damping > kMostDamping) {
        likelihood_.evaluate(peak.point);
        return peak;
      }
      if (!propose(peak.point, damping, free, step)) {
        // Far from the peak the Hessian may be indefinite, and Fisher's scoring is quicker.
        if (count < kScoringSteps && !std::exchange(is_scoring, true))
          derivatives_.hessian = -derivatives_.metric;
        continue;
      }
      const Vector trial = feasible(peak.point + step);
      step = trial - peak.point;
      const double promise = step.dot(derivatives_.gradient + 0.5 * derivatives_.hessian * step);
      const double value = likelihood_.evaluate(trial), gain = value - peak.value;
      if (!(gain > 1e-3 * promise - rounding) || promise < -rounding) continue;
      // Damping shrinks a step's promise in proportion, which is no sign of a peak.
      peak = {trial, value, !is_scoring && promise * (1.0 + damping) < tolerance};
      if (!peak.converged && gain > 1.15 * promise + rounding && step.cwiseProduct(is_shape_).any())
        stretch(step, peak);
      if (peak.converged && step.cwiseAbs().maxCoeff() < kNegligibleStep) settled_ = trial;
      damping = std::max(damping * (gain > 0.5 * promise - rounding ? 0.05 : 1.0), kLeastDamping);
      break;
    }
  }
  return peak;
}

}  // namespace midas
