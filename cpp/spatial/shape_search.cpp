#include "spatial/shape_search.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <stdexcept>
#include <utility>

#include "common/dense.hpp"

namespace midas {
namespace {

constexpr int kMostTurns = 500;
constexpr double kSettledChange = 1e-9;  // in any weight, or in the likelihood
// A start whose weights come this close to the best needs no second turn.
constexpr double kSameWeights = 0.02;
constexpr std::array<double, 3> kFirstRhos = {0.15, 0.5, 0.85};  // as shares of the interval
// The slopes of a term and of its spatial lag: a few for all terms at once, and a fan for each.
constexpr double kFirstMixes[3][2] = {{1.0, 0.0}, {0.0, 1.0}, {1.0, -1.0}};
constexpr int kMixesInFan = 8;
constexpr double kTinySquares = 1e-300;

// Throws unless the blocks and their spatial lags lie within so many raw columns.
Model checked_model(Model model, const std::vector<Index>& lagged, Index width) {
  model.check(width);
  if (width < 2 || lagged.size() != model.blocks.size()) {
    throw std::invalid_argument("the spatial lags do not fit the model");
  }
  for (std::size_t b = 0; b < lagged.size(); ++b) {
    const Block& block = model.blocks[b];
    if (lagged[b] >= 0 && (!block.shape || lagged[b] > width - block.lags)) {
      throw std::invalid_argument("a spatial lag does not fit its block");
    }
  }
  return model;
}

// Of [A, WA], the products of (I - rho W) A.
Matrix filtered_products(const Matrix& both, double rho) {
  const Index half = both.rows() / 2;
  const auto cross = both.topRightCorner(half, half);
  return both.topLeftCorner(half, half) - rho * (cross + cross.transpose()) +
         rho * rho * both.bottomRightCorner(half, half);
}

// Regresses the later columns on the first `count`. One that repeats those before it gets no
// slope, so that a trial with collinear columns does not stop the search.
Matrix swept_first(const Matrix& products, Index count) {
  Matrix swept = products;
  for (Index j = 0; j < count; ++j) {
    if (swept(j, j) > kRelativeRounding * products(j, j)) {
      sweep(swept, j);
    } else {
      swept.row(j).setZero();
      swept.col(j).setZero();
    }
  }
  return swept;
}

double weights_apart(const SpatialShapeSearch::Trial& one, const SpatialShapeSearch::Trial& other) {
  return (one.weights - other.weights).lpNorm<Eigen::Infinity>();
}

}  // namespace

SpatialShapeSearch::SpatialShapeSearch(Matrix moments, double rows, Model model,
                                       std::vector<Index> lagged, bool filters)
    : moments_(std::move(moments)),
      rows_(rows),
      model_(checked_model(std::move(model), lagged, moments_.rows() / (1 + filters))),
      lagged_(std::move(lagged)),
      filters_(filters),
      width_(moments_.rows() / (1 + filters)),
      estimator_(model_) {
  if (moments_.cols() != moments_.rows() || moments_.rows() != width_ * (1 + filters)) {
    throw std::invalid_argument("the moments have the wrong shape");
  }
  for (std::size_t b = 0; b < lagged_.size(); ++b) {
    if (lagged_[b] >= 0) mixed_.push_back(b);
  }
}

// With the filtered target as the first column.
Matrix SpatialShapeSearch::products_at(double rho) const {
  if (filters_) return filtered_products(moments_, rho);
  Matrix products = moments_;
  products.col(0) -= rho * products.col(1);
  products.row(0) -= rho * products.row(1);
  return products;
}

void SpatialShapeSearch::search_shapes(Trial& trial) {
  const Vector zeros = Vector::Zero(width_);
  Moments moments{rows_, products_at(trial.rho), zeros, zeros};
  Matrix& products = moments.products;
  for (std::size_t i = 0; i < mixed_.size(); ++i) {
    const Block& block = model_.blocks[mixed_[i]];
    const Index own = block.column, lagged = lagged_[mixed_[i]], lags = block.lags;
    const Eigen::Vector2d mix = trial.mixes.col(i);
    products.middleCols(own, lags) =
        mix[0] * products.middleCols(own, lags) + mix[1] * products.middleCols(lagged, lags);
    products.middleRows(own, lags) =
        mix[0] * products.middleRows(own, lags) + mix[1] * products.middleRows(lagged, lags);
  }
  const Estimate& estimate = estimator_.solve(moments, Settings());
  if (estimate.status != Status::kFitted) throw Collinear();
  trial.theta = estimate.theta;
  trial.weights = estimate.weights;
  trial.doubts = estimate.doubts;
  trial.block_doubts = estimate.block_doubts;
}

// Combinations of the raw columns: each mixed term and its spatial lag, the other regressors, and
// then Wy and y.
Matrix SpatialShapeSearch::linear_columns(const Vector& weights) const {
  Index count = mixed_.size();
  for (const Block& block : model_.blocks) count += block.linear_count();
  Matrix columns = Matrix::Zero(width_, count + 2);
  columns(1, count) = columns(0, count + 1) = 1.0;
  Index next_pair = 0, next_other = 2 * mixed_.size(), first_weight = 0;
  for (std::size_t b = 0; b < model_.blocks.size(); ++b) {
    const Block& block = model_.blocks[b];
    Index& next = lagged_[b] >= 0 ? next_pair : next_other;
    auto own = columns.block(block.column, next, block.lags, block.linear_count());
    next += block.linear_count();
    if (block.shape) {
      own = weights.segment(first_weight, block.lags);
      first_weight += block.lags;
    } else if (block.has_basis()) {
      own = block.basis;
    } else {
      own.setIdentity();
    }
    if (lagged_[b] >= 0) columns.block(lagged_[b], next++, block.lags, 1) = own;
  }
  return columns;
}

Vector SpatialShapeSearch::fit_lag_model(const Matrix& columns, const Interval& interval,
                                         Trial& trial) const {
  const Index count = columns.cols() - 2;
  const Matrix swept = swept_first(columns.transpose() * moments_ * columns, count);
  const Eigen::Matrix2d left = swept.bottomRightCorner(2, 2) / moments_(0, 0);
  const auto likelihood = [&](const Eigen::ArrayXd& rhos) -> Eigen::ArrayXd {
    const auto squares = left(1, 1) - 2.0 * rhos * left(0, 1) + rhos.square() * left(0, 0);
    return interval.logdet(rhos) - squares.max(kTinySquares).log() / 2.0;
  };
  trial.rho = maximise(likelihood, interval.lower, interval.upper);
  trial.likelihood = likelihood(Eigen::ArrayXd::Constant(1, trial.rho))[0];
  return (swept.col(count + 1) - trial.rho * swept.col(count)).head(count);
}

Vector SpatialShapeSearch::fit_error_model(const Matrix& columns, const Interval& interval,
                                           Trial& trial) const {
  const Index count = columns.cols() - 2, size = count + 2;
  Matrix twice = Matrix::Zero(2 * width_, 2 * size);
  twice.topLeftCorner(width_, size) = twice.bottomRightCorner(width_, size) = columns;
  const Matrix both = twice.transpose() * moments_ * twice;
  const auto fit_at = [&](double rho) -> Vector {
    return swept_first(filtered_products(both, rho), count).col(size - 1);
  };
  const auto squares_at = [&](double rho) { return fit_at(rho)[size - 1] / moments_(0, 0); };
  const auto likelihood = [&](const Eigen::ArrayXd& rhos) -> Eigen::ArrayXd {
    const Eigen::ArrayXd squares = rhos.unaryExpr(squares_at);
    return interval.logdet(rhos) - squares.max(kTinySquares).log() / 2.0;
  };
  trial.rho = maximise(likelihood, interval.lower, interval.upper);
  trial.likelihood = likelihood(Eigen::ArrayXd::Constant(1, trial.rho))[0];
  return fit_at(trial.rho).head(count);
}

SpatialShapeSearch::Trial SpatialShapeSearch::turn(double rho, const Eigen::Matrix2Xd& mixes,
                                                   const Interval& interval) {
  Trial trial;
  trial.rho = rho;
  trial.mixes = mixes;
  search_shapes(trial);
  const Matrix columns = linear_columns(trial.weights);
  const Vector slopes = filters_ ? fit_error_model(columns, interval, trial)
                                 : fit_lag_model(columns, interval, trial);
  for (Index i = 0; i < mixes.cols(); ++i) {
    const double size = std::hypot(slopes[2 * i], slopes[2 * i + 1]);
    if (size > 0.0) trial.mixes.col(i) = slopes.segment<2>(2 * i) / size;
  }
  return trial;
}

// Takes turns until the weights settle.
SpatialShapeSearch::Trial SpatialShapeSearch::climb(Trial trial, const Interval& interval) {
  for (int turns = 0; turns < kMostTurns; ++turns) {
    Trial next = turn(trial.rho, trial.mixes, interval);
    // The start's likelihood may come from another curve, so the first turn is not judged.
    const bool settled =
        weights_apart(next, trial) < kSettledChange || next.likelihood <= trial.likelihood;
    if (turns > 0 && settled) return next;
    trial = std::move(next);
  }
  trial.doubts |= kNotConverged;
  return trial;
}

SpatialShapeSearch::Trial SpatialShapeSearch::explore(const Interval& interval) {
  const Index mixed = mixed_.size();
  std::optional<Trial> start;
  for (double share : kFirstRhos) {
    const double rho = interval.lower + share * (interval.upper - interval.lower);
    for (const auto& mix : kFirstMixes) {
      Trial trial = turn(rho, Eigen::Vector2d(mix[0], mix[1]).replicate(1, mixed), interval);
      if (!start || trial.likelihood > start->likelihood) start = std::move(trial);
      if (mixed == 0) break;
    }
  }
  Trial best = climb(*start, interval);

  // Shapes that suit different mixes make separate maxima, so each term now tries them all.
  for (bool improved = true; std::exchange(improved, false);) {
    for (Index i = 0; i < mixed; ++i) {
      for (int blade = 0; blade < kMixesInFan; ++blade) {
        const double angle = blade * static_cast<double>(EIGEN_PI) / kMixesInFan;
        Eigen::Matrix2Xd mixes = best.mixes;
        mixes.col(i) << std::cos(angle), std::sin(angle);
        Trial trial = turn(best.rho, mixes, interval);
        if (weights_apart(trial, best) > kSameWeights)
          trial = turn(trial.rho, trial.mixes, interval);
        if (trial.likelihood > best.likelihood + kSettledChange) {
          best = climb(trial, interval);
          improved = true;
        }
      }
    }
  }
  return best;
}

double SpatialShapeSearch::best_rho(const Curve& logdet, double lower, double upper) {
  const Interval interval{logdet, lower, upper};
  try {
    found_ = found_ ? climb(*found_, interval) : explore(interval);
    return found_->rho;
  } catch (const Collinear&) {
    found_.reset();
    return kNaN;
  }
}

void SpatialShapeSearch::solve_at_zero() {
  found_.emplace();
  found_->mixes = Eigen::Vector2d(1.0, 0.0).replicate(1, mixed_.size());
  try {
    search_shapes(*found_);
  } catch (const Collinear&) {
    found_.reset();
  }
}

}  // namespace midas
