#include "gmm/joint.hpp"

#include <utility>

namespace midas {
namespace {

Model curved_model(const GmmSpec& spec, Index columns) {
  Model model;
  model.constant = false;
  const Index offset = 1 + columns - static_cast<Index>(spec.regressors.size());
  Index next = 1;
  // A block a column, as the rank check takes each block's scale from its first.
  const auto add_plain = [&](Index end) {
    for (; next < end; ++next) model.blocks.push_back({next, 1, {}, 0, nullptr, {}, {}});
  };
  for (const auto& [first, shape] : spec.curves) {
    add_plain(offset + first);
    model.blocks.push_back({next, shape->lags(), {}, 0, shape, {}, {}});
    next += shape->lags();
  }
  add_plain(1 + columns);
  return model;
}

}  // namespace

GmmSpec with_raw_lags(GmmSpec spec) {
  for (const GmmSpec::Regressor& regressor : std::exchange(spec.regressors, {})) {
    const auto shape = std::exchange(spec.variables[regressor.variable].shape, nullptr);
    if (!shape) {
      spec.regressors.push_back(regressor);
      continue;
    }
    spec.curves.push_back({static_cast<Index>(spec.regressors.size()), shape});
    const PanelWindow window = spec.variables[regressor.variable].window;
    for (Index lag = 0; lag < shape->lags(); ++lag) {
      spec.regressors.push_back({static_cast<Index>(spec.variables.size()), regressor.lag});
      spec.variables.push_back({window, {}, nullptr, regressor.variable, lag});
    }
  }
  return spec;
}

CurveFit::CurveFit(const GmmSpec& spec, Index columns)
    : model_(curved_model(spec, columns)), estimator_(model_), params_(model_.param_count()) {}

Index CurveFit::solve(const Matrix& whitened, Index rank, Vector& coefficients, Matrix& inverse) {
  if (rank < params_.size()) return rank;
  const Index count = whitened.cols() - 1;
  Matrix columns(whitened.rows(), count + 1);
  columns << whitened.col(count), whitened.leftCols(count);
  const Vector zeros = Vector::Zero(count + 1);
  const Moments moments{1.0, columns.transpose() * columns, zeros, zeros};
  Estimate& estimate = estimator_.solve(moments, Settings());
  if (estimate.status != Status::kFitted)
    return estimate.culprits.empty() ? 0 : estimate.culprits.back();

  // The moments square the condition number, and one step from the whitened columns undoes that.
  Vector raw = zeros;
  estimator_.profile().expand(estimate.weights, estimate.coefficients, raw);
  const Vector residuals = columns.col(0) - columns * raw;
  estimator_.refine(columns.transpose() * residuals);
  estimator_.profile().expand(estimate.weights, estimate.coefficients, raw);
  coefficients = raw.tail(count);

  estimate_ = estimate;
  estimator_.write_params(params_);
  coordinates_.choose(model_, estimate_, params_, zeros);
  const Matrix jacobian = columns * coordinates_.directions();
  const Matrix directions = coordinates_.directions().bottomRows(count);
  Matrix bread = jacobian.transpose() * jacobian;
  coordinates_.invert(moments, bread, estimate_);
  const Matrix half = directions * bread;
  inverse = half * directions.transpose();
  return -1;
}

void CurveFit::report(const Matrix& raw_covariance, Vector& params, Matrix& covariance,
                      std::vector<Doubts>& doubts) const {
  // The directions are orthonormal, so their transpose undoes them.
  const Matrix directions = coordinates_.directions().bottomRows(raw_covariance.rows());
  const Matrix half = raw_covariance * directions;
  Estimate estimate = estimate_;
  params = params_;
  coordinates_.report(directions.transpose() * half, params, covariance, estimate);
  for (std::size_t b = 0; b < model_.blocks.size(); ++b) {
    // The estimator's view of a slope rests on rows, which these moments do not have.
    const Doubts own = estimate.block_doubts[b] & ~kWeakSlope;
    if (model_.blocks[b].shape) doubts.push_back(own | (estimate.doubts & kNotConverged));
  }
}

}  // namespace midas
