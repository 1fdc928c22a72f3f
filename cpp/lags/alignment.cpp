#include "lags/alignment.hpp"

#include <algorithm>
#include <cmath>
#include <stdexcept>

namespace midas {

void Alignment::check(const std::vector<Index>& lengths) const {
  bool fits = !rules.empty() && !lengths.empty() && rules[0].series == 0 && steps >= 1 &&
              static_cast<Index>(wanted.size()) == lengths[0];
  for (const LagRule& rule : rules) {
    fits = fits && rule.series >= 0 && rule.series < static_cast<Index>(lengths.size()) &&
           rule.lags >= 1 && rule.horizon >= 0 && rule.horizon <= steps &&
           static_cast<Index>(rule.period_ends.size()) == rule.horizon + lengths[0] + steps &&
           std::is_sorted(rule.period_ends.begin(), rule.period_ends.end());
  }
  if (!fits) throw std::invalid_argument("the alignment does not fit the series");
}

Aligner::Aligner(const Alignment& alignment)
    : alignment_(alignment), offsets_(alignment.rules.size()) {}

void Aligner::read_edges(const double* const* series, const std::vector<Extent>& extents,
                         const Offset* offsets) {
  series_ = series;
  extents_ = &extents;
  for (std::size_t r = 0; r < offsets_.size(); ++r) {
    const LagRule& rule = alignment_.rules[r];
    offsets_[r] = offsets ? offsets[r] : Offset{rule.first_lag, rule.horizon};
    if (offsets || !rule.at_edge) continue;
    const Index last = extents[rule.series].last;
    const auto anchor = rule.period_ends.begin() + period_ahead();
    const auto used = std::lower_bound(anchor, anchor + rule.horizon, last);
    offsets_[r] = {std::max<Index>(*used - last, 0), rule.horizon - (used - anchor)};
  }
}

bool Aligner::find_rows(std::vector<Window>& windows) const {
  const std::vector<LagRule>& rules = alignment_.rules;
  const std::vector<Extent>& extents = *extents_;
  Index begin = extents[0].first, end = extents[0].last + 1;
  for (std::size_t r = 0; r < rules.size(); ++r) {
    const Extent& extent = extents[rules[r].series];
    while (begin < end && newest(r, begin) - rules[r].lags + 1 < extent.first) ++begin;
    while (begin < end && newest(r, end - 1) > extent.last) --end;
  }
  const bool has_gaps =
      std::any_of(extents.begin(), extents.end(), [](const Extent& e) { return e.has_gaps(); });
  const auto meets_gap = [&](Index period) {
    for (std::size_t r = 0; r < rules.size(); ++r) {
      const double* const oldest = series_[rules[r].series] + newest(r, period) - rules[r].lags + 1;
      if (Vector::Map(oldest, rules[r].lags).hasNaN()) return true;
    }
    return false;
  };
  std::vector<Index>& periods = windows[0].newest;
  periods.clear();
  for (Index period = begin; period < end; ++period) {
    if (!alignment_.wanted[period]) continue;
    if (!has_gaps || !meets_gap(period)) {
      periods.push_back(period);
    } else if (!alignment_.drop) {
      return false;
    }
  }
  for (std::size_t r = 1; r < rules.size(); ++r) {
    windows[r].newest.resize(periods.size());
    for (std::size_t t = 0; t < periods.size(); ++t) windows[r].newest[t] = newest(r, periods[t]);
  }
  return true;
}

Index Aligner::sum_of_newest() const {
  Index sum = 0;
  for (std::size_t r = 0; r < offsets_.size(); ++r) sum += newest(r, period_ahead());
  return sum;
}

bool Aligner::read_row_ahead(Vector& row) const {
  row[0] = 0.0;
  Index column = 1;
  for (std::size_t r = 0; r < offsets_.size(); ++r) {
    const LagRule& rule = alignment_.rules[r];
    const Extent& extent = (*extents_)[rule.series];
    for (Index lag = r == 0; lag < rule.lags; ++lag) {
      const Index slot = newest(r, period_ahead()) - lag;
      if (slot < extent.first || slot > extent.last) return false;
      row[column++] = series_[rule.series][slot];
    }
  }
  return !row.hasNaN();
}

}  // namespace midas
