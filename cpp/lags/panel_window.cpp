#include "lags/panel_window.hpp"

#include <algorithm>
#include <array>
#include <utility>

namespace midas {
namespace {

// With the number of lags known to the compiler, a short window costs a third as much.
template <int Lags>
void weigh_row(const double* series, const Index* slots, Index periods, const double* oldest_first,
               double* out) {
  using Lagged = Eigen::Matrix<double, Lags, 1>;
  const Lagged weights = Lagged::Map(oldest_first);
  for (Index t = 0; t < periods; ++t) {
    out[t] = Lagged::Map(series + slots[t] + 1 - Lags).dot(weights);
  }
}

template <int... Lags>
constexpr auto row_weighers(std::integer_sequence<int, Lags...>) {
  return std::array{weigh_row<Lags + 1>...};
}

constexpr auto kWeighRow = row_weighers(std::make_integer_sequence<int, 12>());

}  // namespace

void PanelWindow::write_complete(bool* out) const {
  for (Index entity = 0; entity < entities(); ++entity) {
    for (Index period = 0; period < periods; ++period) *out++ = complete(entity, period);
  }
}

void PanelWindow::write_weighted(const Vector& weights, double* out) const {
  const Vector oldest_first = weights.reverse();
  const auto fits = [this](Index slot) { return slot >= lags - 1 && slot < length; };
  const bool is_short = lags >= 1 && lags <= static_cast<Index>(kWeighRow.size());
  const bool all_fit = std::all_of(newest.begin(), newest.end(), fits);
  for (Index entity = 0; entity < entities(); ++entity, out += periods) {
    if (is_short && all_fit && members[entity] >= 0) {
      kWeighRow[lags - 1](row(entity), slots(entity), periods, oldest_first.data(), out);
    } else {
      for (Index t = 0; t < periods; ++t) out[t] = weighted(entity, t, oldest_first);
    }
  }
}

}  // namespace midas
