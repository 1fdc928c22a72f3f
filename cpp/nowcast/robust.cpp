#include "nowcast/robust.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

namespace midas {

namespace {

// Puts the value of this rank in its place, among those from `begin` to `end`. Unlike
// std::nth_element it does not branch on the values, which a processor cannot foresee.
void select(double* begin, double* rank, double* end) {
  constexpr Index kFew = 6, kMostRounds = 100;
  for (Index round = 0; end - begin > kFew && round < kMostRounds; ++round) {
    const double first = *begin, middle = begin[(end - begin) / 2], last = end[-1];
    const double pivot = std::clamp(middle, std::min(first, last), std::max(first, last));
    double* above = begin;
    for (double* place = begin; place < end; ++place) {
      const double value = std::exchange(*place, *above);
      *above = value;
      above += value < pivot;
    }
    if (above == begin) break;  // The pivot is the least value, as happens where many are equal.
    if (rank < above) {
      end = above;
    } else {
      begin = above;
    }
  }
  std::nth_element(begin, rank, end);
}

}  // namespace

double quantile(std::vector<double>& values, double share) {
  const double place = share * static_cast<double>(values.size() - 1);
  double *const end = values.data() + values.size(), *const below =
                                                         &values[static_cast<Index>(place)];
  select(values.data(), below, end);
  const double beyond = place - std::floor(place);
  if (beyond == 0.0) return *below;
  return *below + beyond * (Vector::Map(below + 1, end - below - 1).minCoeff() - *below);
}

double Scale::clip(double value, double reach) const {
  return std::clamp(value, centre - reach * spread, centre + reach * spread);
}

Scale scale_of(const VectorView& values) {
  constexpr double kRounding = 1e-12;
  std::vector<double> known, distances;
  known.reserve(values.size());
  for (const double value : values) {
    if (!std::isnan(value)) known.push_back(value);
  }
  if (known.empty()) return {};
  const double median = quantile(known, 0.5), least = kRounding * std::abs(median);
  const double range = quantile(known, 0.75) - quantile(known, 0.25);
  if (range > least) return {median, range};
  for (const double value : known) {
    if (std::abs(value - median) > least) distances.push_back(std::abs(value - median));
  }
  return {median, distances.empty() ? 0.0 : quantile(distances, 0.9)};
}

Vector clipped(const VectorView& values) {
  const Scale scale = scale_of(values);
  return values.unaryExpr([&](double value) { return scale.clip(value); });
}

Vector changes(const VectorView& values, Index lag) {
  Vector out = Vector::Constant(values.size(), kNaN);
  const Index count = std::max<Index>(values.size() - lag, 0);
  out.tail(count) = values.tail(count) - values.head(count);
  return out;
}

Summary summarise(const VectorView& values) {
  Summary out;
  for (const double value : values) {
    if (std::isnan(value)) continue;
    ++out.count;
    out.mean += value;
  }
  if (!out.count) return out;
  out.mean /= out.count;
  for (const double value : values) {
    if (!std::isnan(value)) out.variance += (value - out.mean) * (value - out.mean);
  }
  out.variance /= out.count;
  return out;
}

double persistence(const VectorView& values, Index lag) {
  const Summary level = summarise(clipped(values));
  const Summary change = summarise(clipped(changes(values, lag)));
  if (change.count < 2 || !(level.variance > 0.0)) return 0.0;
  return std::max(1.0 - 0.5 * change.variance / level.variance, -1.0);
}

}  // namespace midas
