#include "profile/fitter.hpp"

#include <algorithm>
#include <functional>
#include <stdexcept>

namespace midas {
namespace {

void require(bool condition, const char* message) {
  if (!condition) throw std::invalid_argument(message);
}

}  // namespace

void Design::check(const std::vector<Index>& lengths) const {
  require(!windows.empty(), "a design needs a window for its target");
  const std::vector<Index>& periods = windows.front().newest;
  Index columns = 0;
  for (const Window& window : windows) {
    require(window.series >= 0 && window.series < static_cast<Index>(lengths.size()),
            "a window refers to a series that was not given");
    require(window.newest.size() == periods.size(), "windows differ in their rows");
    window.check(lengths[window.series]);
    columns += window.lags;
  }
  require(
      std::adjacent_find(periods.begin(), periods.end(), std::greater_equal<>()) == periods.end(),
      "the periods must increase");
  require(!transform || transform->rows() == static_cast<Index>(periods.size()),
          "the transform does not fit the rows");
  model.check(columns);
}

Fitter::Fitter(const Design& design)
    : design_(design),
      columns_(design.windows, design.transform.get()),
      builder_(columns_),
      estimator_(design.model) {
  fit_.params.resize(design.model.param_count());
  fit_.lag_coefficients.setZero(columns_.count());
  fit_.residuals.resize(columns_.padded_rows());
}

// From the data, since the moments would give the sum of squares only to the rounding of y'y.
void Fitter::compute_residuals(const Estimate& estimate) {
  estimator_.profile().expand(estimate.weights, estimate.coefficients, fit_.lag_coefficients);
  combination_ = -fit_.lag_coefficients;
  combination_[0] = 1.0;
  columns_.combine(0, combination_, -combination_.dot(moments_.means), fit_.residuals.data());
}

void Fitter::refine(Estimate& estimate) {
  const auto residuals = fit_.residuals.head(columns_.rows());
  const double total = columns_.total(residuals);
  raw_scores_.setZero(columns_.count());
  for (const Block& block : design_.model.blocks) {
    const double errors = moments_.rows * estimate.share * block.error_var;
    for (Index j = block.column; j < block.column + block.lags; ++j) {
      raw_scores_[j] = columns_.column(j).dot(residuals) - moments_.means[j] * total +
                       errors * fit_.lag_coefficients[j];
    }
  }
  estimator_.refine(raw_scores_);
  compute_residuals(estimate);
}

void Fitter::report(Estimate& estimate) {
  const Model& model = design_.model;
  estimator_.write_params(fit_.params);
  if (model.constant) fit_.params[0] = combination_.dot(columns_.shifts() + moments_.means);
  double error_variance = model.target_error_var;
  for (const Block& block : model.blocks) {
    error_variance +=
        block.error_var * fit_.lag_coefficients.segment(block.column, block.lags).squaredNorm();
  }
  fit_.ssr = fit_.residuals.head(columns_.rows()).squaredNorm();
  fit_.sigma2 = fit_.ssr / moments_.rows - estimate.share * error_variance;
  if (fit_.sigma2 < 0.0) estimate.doubts |= kNegativeVariance;
}

Estimate& Fitter::run(const double* const* series, const Settings& settings) {
  columns_.load(series, design_.model.constant);
  builder_.compute(design_.model.constant, moments_);
  Estimate& estimate = estimator_.solve(moments_, settings);
  if (estimate.status != Status::kFitted) return estimate;
  compute_residuals(estimate);
  if (estimate.inflation > kRefineAboveInflation) refine(estimate);
  report(estimate);
  return estimate;
}

}  // namespace midas
