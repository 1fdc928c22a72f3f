#include "lags/panel_window.hpp"

#include <algorithm>

namespace midas {
namespace {

// Most windows are shorter than what Eigen's product needs to repay its setting up.
inline double short_dot(const double* values, const double* factors, Index count) {
  if (count > 3 * kPackSize) return Vector::Map(values, count).dot(Vector::Map(factors, count));
  double sum = values[0] * factors[0];
  for (Index k = 1; k < count; ++k) sum += values[k] * factors[k];
  return sum;
}

}  // namespace

void PanelWindow::write_complete(bool* out) const {
  for (Index entity = 0; entity < entities(); ++entity) {
    for (Index period = 0; period < periods; ++period) *out++ = complete(entity, period);
  }
}

void PanelWindow::write_weighted(const Vector& weights, double* out) const {
  const Vector oldest_first = weights.reverse();
  const double* const factors = oldest_first.data();
  for (Index entity = 0; entity < entities(); ++entity, out += periods) {
    if (members[entity] < 0) {
      std::fill_n(out, periods, kNaN);
      continue;
    }
    const double* const row = table + members[entity] * length;
    const Index* const own_slots = slots(entity);
    for (Index period = 0; period < periods; ++period) {
      const Index oldest = own_slots[period] + 1 - lags;
      const bool fits = oldest >= 0 && oldest <= length - lags;
      out[period] = fits ? short_dot(row + oldest, factors, lags) : kNaN;
    }
  }
}

}  // namespace midas
