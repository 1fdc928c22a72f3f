#include "nowcast/aggregation.hpp"

#include <algorithm>
#include <cmath>

#include "nowcast/seasons.hpp"

namespace midas {
namespace {

// The mean of `length` neighbouring sums, each of `span` values.
Vector mean_of_sums(Index length, Index span) {
  Vector weights = Vector::Zero(length + span - 1);
  for (Index age = 0; age < length; ++age) weights.segment(age, span).array() += 1.0 / length;
  return weights;
}

Vector change_over(const Vector& weights, Index ages) {
  Vector out = Vector::Zero(weights.size() + ages);
  out.head(weights.size()) = weights;
  out.tail(weights.size()) -= weights;
  return out;
}

}  // namespace

Vector aggregation_weights(Aggregation kind, const Calendar& target, const Calendar& series,
                           Index steps) {
  constexpr double kMostValues = 1000.0;
  const double ratio = std::clamp(mean_spacing(target) / mean_spacing(series), 1.0, kMostValues);
  const Index length = std::lround(ratio), periods = periods_a_year(target);
  if (kind == Aggregation::kGrowth) return mean_of_sums(length, length);
  if (kind == Aggregation::kMean) return mean_of_sums(length, 1);
  if (kind == Aggregation::kChange) return change_over(mean_of_sums(length, 1), length);
  // Growth over a year is published for months, quarters and half-years.
  if (periods == 1 || periods > 12) return {};
  const Vector yearly = mean_of_sums(length, length * periods);
  if (kind == Aggregation::kYearly) return yearly;
  return steps < periods ? change_over(yearly, length * steps) : Vector();
}

}  // namespace midas
