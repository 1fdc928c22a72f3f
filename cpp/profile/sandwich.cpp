#include "profile/sandwich.hpp"

#include <algorithm>
#include <cmath>

#include "common/dense.hpp"
#include "common/long_run.hpp"

namespace midas {

Index Sandwich::add_block(const Block& block, const double* weights, double slope, Index param,
                          Index first) {
  Index count = block.linear_count();
  if (block.shape) {
    // Weights on r lags can bend in r - 1 ways; the other shape parameters are held fixed.
    const auto w = Vector::Map(weights, block.lags);
    const Index bends = std::min((w.array() > kLiveWeight).count() - 1, block.shape->size());
    count += bends;
    tangents_.resize(block.lags, count);
    tangents_.col(0) = w;
    tangents_.rightCols(bends) = block.shape->jacobian(w).leftCols(bends);
    to_params_.block(param, first, count, count) = orthonormalise(tangents_, basis_);
    to_params_.block(param + 1, first, bends, count) /= slope;
    directions_.block(block.column, first, block.lags, count) = basis_;
  } else if (block.has_basis()) {
    to_params_.block(param, first, count, count) = block.to_params;
    directions_.block(block.column, first, block.lags, count) = block.basis;
  } else {
    to_params_.block(param, first, count, count).setIdentity();
    directions_.block(block.column, first, count, count).setIdentity();
  }
  return count;
}

void Sandwich::choose_coordinates(const Fitter& fitter, const Estimate& estimate) {
  const Model& model = fitter.design().model;
  directions_.setZero(fitter.columns().count(), model.param_count());
  to_params_.setZero(model.param_count(), model.param_count());
  coordinates_.assign(model.constant, {-1, false});
  Index param = model.constant;
  const double* weights = estimate.weights.data();
  for (std::size_t b = 0; b < model.blocks.size(); ++b) {
    const Block& block = model.blocks[b];
    const Index count = add_block(block, weights, fitter.fit().params[param], param, size());
    for (Index i = 0; i < count; ++i) {
      coordinates_.push_back({static_cast<Index>(b), block.shape && i > 0});
    }
    param += block.param_count();
    if (block.shape) weights += block.lags;
  }
  directions_.conservativeResize(Eigen::NoChange, size());
  to_params_.conservativeResize(Eigen::NoChange, size());
  if (!model.constant) return;
  // The constant is the target's mean less the regressors' means times b.
  const Vector levels = fitter.columns().shifts() + fitter.moments().means;
  for (Index j = 0; j < size(); ++j) to_params_(0, j) = (j == 0) - levels.dot(directions_.col(j));
}

void Sandwich::form_jacobian(const Fitter& fitter) {
  const LagColumns& columns = fitter.columns();
  jacobian_.resize(columns.padded_rows(), size());
  for (Index j = 0; j < size(); ++j) {
    if (coordinates_[j].block < 0) {
      columns.combine(0, Vector(), 1.0, &jacobian_(0, j));
      continue;
    }
    const Block& block = fitter.design().model.blocks[coordinates_[j].block];
    Index first = block.column, end = block.column + block.lags;
    while (end - first > 1 && directions_(first, j) == 0.0) ++first;
    while (end - first > 1 && directions_(end - 1, j) == 0.0) --end;
    columns.combine(first, directions_.col(j).segment(first, end - first),
                    -directions_.col(j).dot(fitter.moments().means), &jacobian_(0, j));
  }
}

void Sandwich::invert_bread(const Fitter& fitter, Estimate& estimate) {
  const std::vector<Block>& blocks = fitter.design().model.blocks;
  const Moments& moments = fitter.moments();
  const auto jacobian = jacobian_.topRows(fitter.columns().rows());
  Matrix& bread = inverse_bread_;
  bread.resize(size(), size());
  for (Index j = 0; j < size(); ++j) {
    bread.col(j).head(j + 1).noalias() = jacobian.leftCols(j + 1).transpose() * jacobian.col(j);
    for (Index i = 0; i < j; ++i) bread(j, i) = bread(i, j);
  }
  const Vector own = bread.diagonal();
  for (Index j = 0; j < size(); ++j) {
    const Index block = coordinates_[j].block;
    if (block >= 0) bread(j, j) -= moments.rows * estimate.share * blocks[block].error_var;
  }
  for (Index j = 0; j < size(); ++j) {
    if (!coordinates_[j].bends_shape) sweep(bread, j);
  }
  for (Index j = 0; j < size(); ++j) {
    if (!coordinates_[j].bends_shape) continue;
    const Index block = coordinates_[j].block;
    const double rounding = moments.rounding[blocks[block].column];
    if (std::abs(bread(j, j)) > std::max(kCollinearShare * own[j], rounding)) {
      if (bread(j, j) < 0.0) estimate.doubt(block, kWeakSignal);
      sweep(bread, j);
    } else {
      // These data cannot tell this bend from the other regressors, so it is held fixed.
      estimate.doubt(block, kShapeUnidentified);
      bread.row(j).setZero();
      bread.col(j).setZero();
    }
  }
  bread *= -1.0;
}

void Sandwich::report(const Fitter& fitter, Estimate& estimate) {
  const Model& model = fitter.design().model;
  const Matrix half = to_params_ * working_covariance_;
  covariance_.noalias() = half * to_params_.transpose();
  Index param = model.constant;
  for (std::size_t b = 0; b < model.blocks.size(); ++b) {
    const Block& block = model.blocks[b];
    if (block.shape) {
      const double slope = fitter.fit().params[param];
      if (slope * slope < kSquaredCriticalValue * covariance_(param, param)) {
        estimate.doubt(static_cast<Index>(b), kWeakSlope);
      }
      if (estimate.block_doubts[b] & kShapeUnidentified) {
        covariance_.middleRows(param + 1, block.shape->size()).setConstant(kNaN);
        covariance_.middleCols(param + 1, block.shape->size()).setConstant(kNaN);
      }
    }
    param += block.param_count();
  }
}

void Sandwich::compute(const Fitter& fitter, const Settings& settings, Estimate& estimate) {
  const Model& model = fitter.design().model;
  const Fit& fit = fitter.fit();
  const Index rows = fitter.columns().rows();
  const double spare_rows = static_cast<double>(rows - model.param_count());
  bandwidth_ = settings.bandwidth;
  choose_coordinates(fitter, estimate);
  form_jacobian(fitter);
  invert_bread(fitter, estimate);

  if (settings.covariance == Covariance::kNonrobust) {
    const double variance = model.has_errors() ? fit.sigma2 : fit.ssr / spare_rows;
    working_covariance_ = (variance < 0.0 ? kNaN : variance) * inverse_bread_;
  } else {
    auto scores = jacobian_.topRows(rows);
    for (Index j = 0; j < size(); ++j) {
      const Index block = coordinates_[j].block;
      const double error_var = block < 0 ? 0.0 : estimate.share * model.blocks[block].error_var;
      scores.col(j) = scores.col(j).array() * fit.residuals.head(rows).array() +
                      error_var * directions_.col(j).dot(fit.lag_coefficients);
    }
    if (settings.automatic_bandwidth) {
      bandwidth_ = std::max(bandwidth_, andrews_bandwidth(scores, settings.kernel));
    }
    const Matrix meat = long_run_covariance(scores, fitter.design().windows.front().newest,
                                            settings.kernel, bandwidth_);
    const Matrix half = inverse_bread_ * meat;
    working_covariance_.noalias() = half * inverse_bread_;
    if (settings.small_sample) working_covariance_ *= rows / spare_rows;
  }
  report(fitter, estimate);
}

}  // namespace midas
