#include "batch/members.hpp"

#include <algorithm>
#include <cstdint>
#include <cstring>
#include <utility>

#include "common/signs.hpp"

namespace midas {
namespace {

// Fletcher's checksum, in several streams so that it vectorises.
std::uint64_t checksum(const double* values, Index count, std::uint64_t state) {
  constexpr int kStreams = 4;
  std::uint64_t sums[kStreams] = {}, sums_of_sums[kStreams] = {};
  const auto add = [&](const double* first, int streams) {
    for (int i = 0; i < streams; ++i) {
      std::uint64_t bits;
      std::memcpy(&bits, first + i, sizeof bits);
      // Otherwise two changes of sign would cancel.
      sums[i] += bits ^ (bits >> 32);
      sums_of_sums[i] += sums[i];
    }
  };
  for (; count >= kStreams; count -= kStreams, values += kStreams) add(values, kStreams);
  for (; count > 0; --count) add(values++, 1);
  for (int i = 0; i < kStreams; ++i) state = 31 * (31 * state + sums[i]) + sums_of_sums[i] * 65537;
  return scramble(state);
}

}  // namespace

Index Alignment::raw_columns() const {
  Index count = 0;
  for (const WindowRule& window : windows) count += window.rule.lags;
  return count;
}

Member::Member(const Alignment& alignment, const std::vector<SeriesStack>& stacks)
    : alignment_(alignment), stacks_(stacks) {
  for (const SeriesStack& stack : stacks) {
    series_.emplace_back(stack.table, stack.is_shared() ? stack.length : 0, stack.calendar);
    values_.push_back(stack.table);
  }
  for (const WindowRule& window : alignment.windows) {
    sources_.push_back({&series_[window.series], window.rule});
    windows_.push_back({window.series, window.rule.lags, {}});
  }
  for (const WindowRule& screen : alignment.screens)
    sources_.push_back({&series_[screen.series], screen.rule});
}

const WindowRule& Member::rule_of(std::size_t source) const {
  if (source < windows_.size()) return alignment_.windows[source];
  return alignment_.screens[source - windows_.size()];
}

Status Member::read(Index member) {
  Index empty = -1, extreme = -1;
  if (std::exchange(has_moved_lags_, false)) windows_stand_ = false;
  for (std::size_t s = 0; s < stacks_.size(); ++s) {
    const SeriesStack& stack = stacks_[s];
    Timeline& series = series_[s];
    if (!stack.is_shared()) {
      const Timeline before = series;
      if (stack.placed) {
        const PlacedSeries& own = stack.placed[member];
        series = Timeline(own.values, own.length, own.calendar.get());
      } else {
        series = Timeline(stack.table + member * stack.stride, stack.length, stack.calendar);
      }
      values_[s] = series.values;
      windows_stand_ = windows_stand_ && series.calendar == before.calendar &&
                       series.extent == before.extent && !series.extent.has_gaps();
    }
    if (!series.extent.in_range) extreme = s;
    if (series.extent.count == 0 && empty < 0) empty = s;
  }
  facts_ = {extreme >= 0 ? extreme : empty, -1};
  doubts_ = 0;
  if (extreme >= 0) return Status::kBadValues;
  if (empty >= 0) return Status::kTooFewRows;
  for (std::size_t w = 0; w < sources_.size(); ++w) {
    const WindowRule& window = rule_of(w);
    const Timeline& series = *sources_[w].series;
    sources_[w].rule = window.rule;
    if (!window.at_edge) continue;
    sources_[w].rule = at_ragged_edge(target(), series, window.rule);
    if (is_stale(target(), series)) {
      doubts_ = kStale;
      facts_ = {window.series, series.calendar->known_at(series.extent.last) - 1};
    }
  }
  return Status::kFitted;
}

double Member::fingerprint() const {
  std::uint64_t state = 0;
  for (std::size_t s = 0; s < stacks_.size(); ++s) {
    if (stacks_[s].is_shared()) continue;
    const Timeline& own = series_[s];
    // The same values on other dates are other data.
    const auto start = static_cast<std::uint64_t>(own.calendar ? own.calendar->known_at(0) : 0);
    state = checksum(own.values, own.length, state + start);
  }
  return static_cast<double>(state >> 11);
}

Interval Member::slots_of(const NamedRange& range) const {
  Interval slots{-kFarthest, kFarthest};
  if (range.first) slots.first = target().calendar->slots_named(*range.first).first;
  if (range.last) slots.last = target().calendar->slots_named(*range.last).last;
  return slots;
}

Status Member::find_rows(bool& changed) {
  changed = false;
  if (windows_stand_) return Status::kFitted;
  const Interval sample = slots_of(alignment_.sample);
  wanted_.sample = {std::max(sample.first, target().extent.first),
                    std::min(sample.last, target().extent.last)};
  wanted_.excluded.clear();
  for (const NamedRange& range : alignment_.excluded) wanted_.excluded.push_back(slots_of(range));
  const Rows& rows = aligner_.find_rows(sources_, wanted_);
  if (rows.dropped > 0 && !alignment_.drop && !has_moved_lags_) {
    const Calendar& calendar = *sources_[rows.gap_source].series->calendar;
    facts_ = {rule_of(rows.gap_source).series, rows.gap_slot};
    if (rows.gap_slot <= kNoSlot) {
      facts_.number = target().calendar->end(rows.gap_period) - 1;
    } else if (calendar.dated()) {
      facts_.number = calendar.known_at(rows.gap_slot) - 1;
    }
    return Status::kMissing;
  }
  unusable_ = rows.unusable < 0 ? -1 : rule_of(rows.unusable).series;
  for (std::size_t w = 0; w < windows_.size(); ++w) {
    changed = changed || windows_[w].newest != rows.newest[w];
    if (changed) windows_[w].newest = rows.newest[w];
  }
  windows_stand_ = true;
  return Status::kFitted;
}

Status Member::find_enough_rows(Index params, bool& changed) {
  const Status status = find_rows(changed);
  if (status != Status::kFitted) return status;
  if (rows() > params && rows() >= alignment_.min_rows) return Status::kFitted;
  facts_ = {unusable_, rows()};
  return Status::kTooFewRows;
}

bool Member::is_nearly_complete() const {
  constexpr Index kMostLacking = 12;
  for (std::size_t s = 0; s < stacks_.size(); ++s) {
    const Extent& own = series_[s].extent;
    if (own.has_gaps()) return false;
    if (stacks_[s].is_shared()) continue;
    if (own.first > kMostLacking || own.last + 1 < series_[s].length) return false;
  }
  return true;
}

Index Member::error_overlap() const {
  Index overlap = 0;
  for (std::size_t w = 0; w < windows_.size(); ++w) {
    if (const Index span = alignment_.windows[w].error_span; span > 0)
      overlap = std::max(overlap, furthest_overlap(windows_[0].newest, windows_[w].newest, span));
  }
  return overlap;
}

void Member::write_offsets(Offset* out) const {
  for (std::size_t w = 0; w < windows_.size(); ++w)
    out[w] = {sources_[w].rule.first_lag, sources_[w].rule.horizon};
}

bool Member::impose_offsets(const Offset* offsets) {
  bool has_news = false;
  for (std::size_t w = 0; w < windows_.size(); ++w) {
    LagSource& source = sources_[w];
    const auto newest = [&] {
      return SlotFinder(*series_[0].calendar, *source.series->calendar, source.rule)
          .nearest(period_ahead());
    };
    const Index at_hand = newest();
    source.rule.first_lag = offsets->first_lag;
    source.rule.horizon = offsets->horizon;
    has_news |= at_hand > newest();
    ++offsets;
  }
  return has_news;
}

std::vector<Index> Member::first_lags_then(std::size_t window,
                                           const std::vector<Index>& periods) const {
  const LagSource& source = sources_[window];
  if (!rule_of(window).at_edge) return std::vector<Index>(periods.size(), source.rule.first_lag);
  return lags_at_the_same_point(*target().calendar, *source.series, source.rule, period_ahead(),
                                periods);
}

void Member::move_first_lags(const std::vector<Index>& first_lags) {
  for (std::size_t w = 0; w < windows_.size(); ++w) {
    if (std::exchange(sources_[w].rule.first_lag, first_lags[w]) == first_lags[w]) continue;
    has_moved_lags_ = true;
    windows_stand_ = false;
  }
}

bool Member::read_row(Index period, Vector& row) const {
  double* out = row.data();
  for (std::size_t w = 0; w < windows_.size(); out += windows_[w++].lags) {
    const auto& [series, rule] = sources_[w];
    const Index newest = SlotFinder(*target().calendar, *series->calendar, rule).newest(period);
    write_lags(series->values, series->length, newest, rule.lags, out);
  }
  row[0] = 0.0;
  return !row.hasNaN();
}

}  // namespace midas
