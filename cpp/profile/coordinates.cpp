#include "profile/coordinates.hpp"

#include <algorithm>
#include <cmath>

#include "common/dense.hpp"
#include "profile/errors.hpp"

namespace midas {

void Tangents::compute(const Shape& shape, const VectorView& weights) {
  const Index bends =
      std::clamp<Index>((weights.array() > kLiveWeight).count() - 1, 0, shape.size());
  directions.resize(shape.lags(), 1 + bends);
  directions.col(0) = weights;
  for (Index a = 0; a < bends; ++a) {
    const auto feature = shape.features().col(a);
    directions.col(1 + a) = weights.array() * (feature.array() - feature.dot(weights));
  }
  orthonormalise(directions, to_params);
}

Index Coordinates::add_block(const Block& block, const double* weights, double slope, Index param,
                             Index first) {
  Index count = block.linear_count();
  if (block.shape) {
    tangents_.compute(*block.shape, Vector::Map(weights, block.lags));
    count = tangents_.directions.cols();
    to_params_.block(param, first, count, count) = tangents_.to_params;
    to_params_.block(param + 1, first, count - 1, count) /= slope;
    directions_.block(block.column, first, block.lags, count) = tangents_.directions;
  } else if (block.has_basis()) {
    to_params_.block(param, first, count, count) = block.to_params;
    directions_.block(block.column, first, block.lags, count) = block.basis;
  } else {
    to_params_.block(param, first, count, count).setIdentity();
    directions_.block(block.column, first, count, count).setIdentity();
  }
  return count;
}

void Coordinates::choose(const Model& model, const Estimate& estimate, const Vector& params,
                         const Vector& levels) {
  model_ = &model;
  directions_.setZero(levels.size(), model.param_count());
  to_params_.setZero(model.param_count(), model.param_count());
  coordinates_.assign(model.constant, {-1, false});
  Index param = model.constant;
  const double* weights = estimate.weights.data();
  for (std::size_t b = 0; b < model.blocks.size(); ++b) {
    const Block& block = model.blocks[b];
    const Index count = add_block(block, weights, params[param], param, size());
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
  for (Index j = 0; j < size(); ++j) to_params_(0, j) = (j == 0) - levels.dot(directions_.col(j));
}

void Coordinates::invert(const Moments& moments, Matrix& bread, Estimate& estimate) const {
  const std::vector<Block>& blocks = model_->blocks;
  const Vector own = bread.diagonal();
  if (model_->has_errors()) {
    bread -= (moments.rows * estimate.share) *
             directions_.transpose().lazyProduct(error_products(*model_, directions_));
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

void Coordinates::add_uncertainty(const Matrix& inverse_bread, const Vector& pull, double variance,
                                  Matrix& working_covariance) const {
  const Vector slope = inverse_bread * (directions_.transpose() * pull);
  if (variance < 0.0) {
    // An estimate from the fit's own sample takes noise away, but never nearly all of it.
    Matrix bordered(size() + 1, size() + 1);
    bordered << working_covariance, slope, slope.transpose(), 0.0;
    for (Index j = 0; j < size(); ++j) {
      if (bordered(j, j) > kCollinearShare * working_covariance(j, j)) sweep(bordered, j);
    }
    if (bordered(size(), size()) < 0.0)
      variance = std::max(variance, 0.9 / bordered(size(), size()));
  }
  working_covariance.noalias() += variance * slope * slope.transpose();
}

void Coordinates::report(const Matrix& working_covariance, const Vector& params, Matrix& covariance,
                         Estimate& estimate) const {
  const Model& model = *model_;
  const Matrix half = to_params_ * working_covariance;
  covariance.noalias() = half * to_params_.transpose();
  Index param = model.constant;
  for (std::size_t b = 0; b < model.blocks.size(); ++b) {
    const Block& block = model.blocks[b];
    if (block.shape) {
      const double slope = params[param];
      if (slope * slope < kSquaredCriticalValue * covariance(param, param)) {
        estimate.doubt(static_cast<Index>(b), kWeakSlope);
      }
      if (estimate.block_doubts[b] & kShapeUnidentified) {
        covariance.middleRows(param + 1, block.shape->size()).setConstant(kNaN);
        covariance.middleCols(param + 1, block.shape->size()).setConstant(kNaN);
      }
    }
    param += block.param_count();
  }
}

}  // namespace midas
