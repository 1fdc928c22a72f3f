#include "profile/fitter.hpp"

#include <algorithm>
#include <functional>
#include <stdexcept>

#include "profile/errors.hpp"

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

void Fitter::lay_out() {
  columns_.lay_out();
  builder_.lay_out();
  fit_.residuals.resize(columns_.padded_rows());
}

void Fitter::combine(const VectorView& combination, double* out) const {
  columns_.combine(0, combination, -combination.dot(moments_.means), out);
}

void Fitter::pull_of(const Vector& combination, Vector& out) const {
  if (!design_.model.has_errors()) return;
  multiply_errors(design_.model, combination, out);
  out *= -share_;
}

void Fitter::correct_scores(const VectorView& direction, const Vector& pull,
                            Eigen::Ref<Vector> products) const {
  if (pull.size() > 0) products.array() += direction.dot(pull);
  if (shift_) products += direction.dot(shift_->columns) * shift_->rows;
}

// From the data, since the moments would give the sum of squares only to the rounding of y'y.
void Fitter::compute_residuals(const Estimate& estimate) {
  estimator_.profile().expand(estimate.weights, estimate.coefficients, fit_.lag_coefficients);
  combination_ = -fit_.lag_coefficients;
  combination_[0] = 1.0;
  combine(combination_, fit_.residuals.data());
  pull_of(combination_, fit_.pull);
}

void Fitter::refine(Estimate& estimate) {
  const auto residuals = fit_.residuals.head(columns_.rows());
  const double total = columns_.total(residuals);
  raw_scores_.setZero(columns_.count());
  for (Index j = 1; j < columns_.count(); ++j) {
    raw_scores_[j] = columns_.column(j).dot(residuals) - moments_.means[j] * total;
  }
  if (fit_.pull.size() > 0) raw_scores_ += moments_.rows * fit_.pull;
  if (shift_) raw_scores_ += shift_->rows.sum() * shift_->columns;
  estimator_.refine(raw_scores_);
  compute_residuals(estimate);
}

void Fitter::report(Estimate& estimate) {
  const Model& model = design_.model;
  estimator_.write_params(fit_.params);
  if (model.constant) fit_.params[0] = combination_.dot(columns_.shifts() + moments_.means);
  fit_.ssr = fit_.residuals.head(columns_.rows()).squaredNorm();
  fit_.sigma2 = fit_.ssr / moments_.rows;
  if (fit_.pull.size() > 0) fit_.sigma2 += fit_.pull.dot(combination_);
  if (fit_.sigma2 < 0.0) estimate.doubts |= kNegativeVariance;
  estimate.doubts |= model.doubts;
}

Estimate& Fitter::run(const double* const* series, const Settings& settings,
                      const ScoreShift* shift) {
  columns_.load(series, design_.model.constant);
  builder_.compute(design_.model.constant, moments_);
  shift_ = shift;
  if (shift) {
    moments_.products.col(0) += shift->rows.sum() * shift->columns;
    moments_.products.row(0) = moments_.products.col(0).transpose();
  }
  Estimate& estimate = estimator_.solve(moments_, settings);
  share_ = estimate.share;
  if (estimate.status != Status::kFitted) return estimate;
  compute_residuals(estimate);
  if (estimate.inflation > kRefineAboveInflation) refine(estimate);
  report(estimate);
  return estimate;
}

}  // namespace midas
