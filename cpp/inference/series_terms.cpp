#include "inference/series_terms.hpp"

#include <algorithm>

namespace midas {

UnitScores SeriesTerms::scores(const Fitter& fitter, const Vector& combination, Index fitted,
                               Index overlap) {
  const LagColumns& columns = fitter.columns();
  const Index rows = columns.rows(), group = (rows + kMostUnits - 1) / kMostUnits;
  residuals_.resize(columns.padded_rows());
  fitter.combine(combination, residuals_.data());
  // The fit's own residuals would understate the correlation, as the search feeds on it.
  filter_.fit(residuals_.head(rows), overlap);
  filter_.whiten(residuals_.head(rows));
  pull_.setZero(columns.count());
  fitter.pull_of(combination, pull_);

  UnitScores out{Matrix::Zero(columns.count(), (rows + group - 1) / group),
                 1.0 - static_cast<double>(fitted + filter_.order()) / rows};
  regressor_.resize(columns.padded_rows());
  const Vector one = Vector::Ones(1);
  for (Index j = 1; j < columns.count(); ++j) {
    columns.combine(j, one, -fitter.moments().means[j], regressor_.data());
    filter_.colour_backwards(regressor_.head(rows));
    for (Index t = 0, unit = 0; t < rows; ++unit) {
      for (const Index end = std::min(t + group, rows); t < end; ++t) {
        out.sums(j, unit) += regressor_[t] * residuals_[t] + pull_[j];
      }
    }
  }
  return out;
}

TermTest SeriesTerms::test(const Fitter& fitter, const Estimate& estimate, const Settings& settings,
                           Index block) {
  return {fitter.design().model, fitter.moments(), estimate, block,
          [&](const Vector& combination, Index fitted) {
            return scores(fitter, combination, fitted, settings.overlap);
          }};
}

double SeriesTerms::squared_ratio(const Fitter& fitter, const Estimate& estimate) {
  const Index rows = fitter.columns().rows();
  const Profile& profile = fitter.estimator().profile();
  const Fit& fit = fitter.fit();
  // The term less its regression on the others; adding its effect back gives the null's residuals.
  aggregated_ = estimate.swept.col(0) / estimate.swept(0, 0);
  direction_.setZero(fitter.columns().count());
  profile.expand(estimate.weights, aggregated_, direction_);
  regressor_.resize(fit.residuals.size());
  fitter.combine(direction_, regressor_.data());
  const double slope = estimate.coefficients[0];
  const auto regressor = regressor_.head(rows).array();
  double shift = 0.0;
  if (fit.pull.size() > 0) {
    fitter.pull_of(direction_, pull_);
    shift = direction_.dot(fit.pull) + slope * direction_.dot(pull_);
  }
  const auto scores = (fit.residuals.head(rows).array() + slope * regressor) * regressor + shift;
  return std::pow(scores.sum(), 2) / scores.square().sum();
}

void SeriesTerms::raise_doubts(const Fitter& fitter, const Settings& settings, Estimate& estimate) {
  const std::vector<Block>& blocks = fitter.design().model.blocks;
  const Index terms = estimate.squared_ratios.size(), pairs = fitter.columns().rows() - 1;
  // Classical intervals use Student's t, and hold however few the rows.
  if (settings.covariance != Covariance::kNonrobust &&
      is_short_sample(fitter.columns().rows(), fitter.design().model.param_count())) {
    estimate.doubts |= kShortSample;
  }
  if (terms == 0) return;
  const Vector& residuals = fitter.fit().residuals;
  const double correlation =
      residuals.head(pairs).dot(residuals.segment(1, pairs)) / fitter.fit().ssr;
  const auto robust = [&] { return terms == 1 ? squared_ratio(fitter, estimate) : 0.0; };

  // Each check is dearer than the last, and is needed only for a weaker effect.
  for (Index b = 0, term = 0; term < terms; ++b) {
    if (!blocks[b].shape) continue;
    const Shape& shape = *blocks[b].shape;
    const double classical = estimate.squared_ratios[term++];
    if (estimate.block_doubts[b] & kWeakSlope) continue;
    if (needs_no_draws(shape, correlation, classical, robust)) continue;
    if (!test(fitter, estimate, settings, b).rejects()) estimate.doubt(b, kWeakSlope);
  }
}

}  // namespace midas
