#include "profile/sandwich.hpp"

#include <algorithm>

#include "common/interrupt.hpp"
#include "common/long_run.hpp"
#include "profile/errors.hpp"

namespace midas {

void Sandwich::form_jacobian(const Fitter& fitter) {
  const LagColumns& columns = fitter.columns();
  jacobian_.resize(columns.padded_rows(), size());
  for (Index j = 0; j < size(); ++j) {
    if (coordinates_.block(j) < 0) {
      columns.combine(0, Vector(), 1.0, &jacobian_(0, j));
      continue;
    }
    const Block& block = fitter.design().model.blocks[coordinates_.block(j)];
    Index first = block.column, end = block.column + block.lags;
    while (end - first > 1 && directions()(first, j) == 0.0) ++first;
    while (end - first > 1 && directions()(end - 1, j) == 0.0) --end;
    columns.combine(first, directions().col(j).segment(first, end - first),
                    -directions().col(j).dot(fitter.moments().means), &jacobian_(0, j));
  }
}

void Sandwich::invert_bread(const Fitter& fitter, Estimate& estimate) {
  const auto jacobian = jacobian_.topRows(fitter.columns().rows());
  Matrix& bread = inverse_bread_;
  bread.resize(size(), size());
  for (Index j = 0; j < size(); ++j) {
    checkpoint(jacobian.rows() * j);
    bread.col(j).head(j + 1).noalias() = jacobian.leftCols(j + 1).transpose() * jacobian.col(j);
    for (Index i = 0; i < j; ++i) bread(j, i) = bread(i, j);
  }
  coordinates_.invert(fitter.moments(), bread, estimate);
}

void Sandwich::write_rule(const Fitter& fitter, ForecastRule& rule) const {
  rule.coefficients = fitter.fit().lag_coefficients;
  rule.means = levels_;
  rule.directions = directions();
  if (fitter.design().model.constant) rule.directions(0, 0) = 1.0;
  rule.covariance = working_covariance_;
}

void Sandwich::compute(const Fitter& fitter, const Settings& settings, Estimate& estimate) {
  const Model& model = fitter.design().model;
  const Fit& fit = fitter.fit();
  const Index rows = fitter.columns().rows();
  const double spare_rows = static_cast<double>(rows - model.param_count());
  bandwidth_ = settings.bandwidth;
  levels_ = fitter.columns().shifts() + fitter.moments().means;
  coordinates_.choose(model, estimate, fit.params, levels_);
  form_jacobian(fitter);
  invert_bread(fitter, estimate);

  if (settings.covariance == Covariance::kNonrobust) {
    const double variance = model.has_errors() ? fit.sigma2 : fit.ssr / spare_rows;
    working_covariance_ = (variance < 0.0 ? kNaN : variance) * inverse_bread_;
  } else {
    auto scores = jacobian_.topRows(rows);
    for (Index j = 0; j < size(); ++j) {
      scores.col(j).array() *= fit.residuals.head(rows).array();
      fitter.correct_scores(directions().col(j), fit.pull, scores.col(j));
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
  for (const Uncertainty& uncertainty : model.uncertainties) {
    Vector combination = fit.lag_coefficients, pull;
    combination[0] = -1.0;
    multiply_errors(with_errors_of(model, uncertainty), combination, pull);
    coordinates_.add_uncertainty(inverse_bread_, rows * estimate.share * pull, uncertainty.variance,
                                 working_covariance_);
  }
  coordinates_.report(working_covariance_, fit.params, covariance_, estimate);
}

}  // namespace midas
