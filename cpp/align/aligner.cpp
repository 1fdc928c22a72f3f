#include "align/aligner.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "common/interrupt.hpp"
#include "lags/lag_columns.hpp"

namespace midas {
namespace {

SlotFinder finder_of(const std::vector<LagSource>& sources, std::size_t place) {
  return {*sources[0].series->calendar, *sources[place].series->calendar, sources[place].rule};
}

}  // namespace

void Aligner::find_covered(const std::vector<LagSource>& sources, Interval sample) {
  rows_.covered = sample;
  rows_.unusable = -1;
  for (std::size_t place = 0; place < sources.size(); ++place) {
    const SlotFinder finder = finder_of(sources, place);
    const Extent& extent = sources[place].series->extent;
    const Index first = finder.first_reaching(extent.first + sources[place].rule.lags - 1, sample);
    const Index last = finder.first_reaching(extent.last + 1, sample) - 1;
    if (first > last && rows_.unusable < 0) rows_.unusable = static_cast<Index>(place);
    rows_.covered = {std::max(rows_.covered.first, first), std::min(rows_.covered.last, last)};
  }
}

void Aligner::mark_gaps(const LagSource& source, Index place) {
  const std::vector<Index>& newest = rows_.newest[place];
  const Index lags = source.rule.lags;
  // Windows only move forward, so each value is looked at once.
  Index next_slot = 0, last_hole = -1;
  for (std::size_t row = 0; row < newest.size(); ++row) {
    const Index oldest = newest[row] - lags + 1;
    for (next_slot = std::max(next_slot, oldest); next_slot <= newest[row]; ++next_slot) {
      if (std::isnan(source.series->values[next_slot])) last_hole = next_slot;
    }
    if (last_hole < oldest) continue;
    is_broken_[row] = true;
    if (rows_.gap_source >= 0) continue;
    rows_.gap_source = place;
    rows_.gap_slot = *first_lacking(*source.series, newest[row], lags);
    rows_.gap_period = rows_.newest[0][row];
  }
}

void Aligner::remove_broken(std::vector<Index>& by_row) const {
  std::size_t kept = 0;
  for (std::size_t row = 0; row < by_row.size(); ++row) {
    if (!is_broken_[row]) by_row[kept++] = by_row[row];
  }
  by_row.resize(kept);
}

const Rows& Aligner::find_rows(const std::vector<LagSource>& sources, const WantedPeriods& wanted) {
  find_covered(sources, wanted.sample);
  const auto [first, last] = rows_.covered;
  const Index covered = std::max<Index>(last - first + 1, 0);
  rows_.newest.resize(sources.size());
  std::vector<Index>& periods = rows_.newest[0];
  periods.resize(covered);
  std::iota(periods.begin(), periods.end(), first);
  if (!wanted.excluded.empty()) {
    is_broken_.assign(covered, false);
    for (const Interval& range : wanted.excluded) {
      for (Index period = std::max(range.first, first); period <= std::min(range.last, last);
           ++period)
        is_broken_[period - first] = true;
    }
    remove_broken(periods);
  }
  const Index count = rows_.count();
  rows_.excluded = covered - count;

  is_broken_.assign(count, false);
  rows_.gap_source = -1;
  for (std::size_t place = 0; place < sources.size(); ++place) {
    checkpoint(count);
    const LagSource& source = sources[place];
    if (place > 0) finder_of(sources, place).write_newest(periods, rows_.newest[place]);
    if (source.series->extent.has_gaps() || source.rule.anchor == Anchor::kSamePeriod)
      mark_gaps(source, static_cast<Index>(place));
  }

  if (rows_.gap_source >= 0) {
    for (std::vector<Index>& newest : rows_.newest) remove_broken(newest);
  }
  rows_.dropped = count - rows_.count();
  return rows_;
}

void write_raw_columns(const std::vector<LagSource>& sources, const Index* periods, Index count,
                       double* out, Index stride) {
  for (std::size_t place = 0; place < sources.size(); ++place) {
    const SlotFinder finder = finder_of(sources, place);
    const Timeline& series = *sources[place].series;
    const Index lags = sources[place].rule.lags;
    for (Index row = 0; row < count; ++row) {
      checkpoint(lags);
      write_lags(series.values, series.length, finder.newest(periods[row]), lags,
                 out + row * stride);
    }
    out += lags;
  }
}

Index furthest_overlap(const std::vector<Index>& periods, const std::vector<Index>& newest,
                       Index span) {
  Index overlap = 0;
  for (std::size_t row = 0, later = 0; row < periods.size(); ++row) {
    while (later + 1 < periods.size() && newest[later + 1] < newest[row] + span) ++later;
    overlap = std::max(overlap, periods[later] - periods[row]);
  }
  return overlap;
}

}  // namespace midas
