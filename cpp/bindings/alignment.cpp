// Bindings of the aligner.
#include <optional>
#include <utility>

#include "align/aligner.hpp"
#include "bindings/dates.hpp"
#include "bindings/records.hpp"
#include "common/interrupt.hpp"

namespace midas::bindings {

LagRule make_rule(Index lags, Index first_lag, Index horizon, std::string_view anchor) {
  constexpr Index kLongest = Index{1} << 32;
  if (lags < 1 || lags > kLongest || horizon < 0 || horizon > kLongest ||
      first_lag != within_reach(first_lag))
    throw std::invalid_argument("a lag or a horizon is out of range");
  if (anchor == "period_end") return {lags, first_lag, horizon, Anchor::kPeriodEnd};
  if (anchor == "same_period") return {lags, first_lag, horizon, Anchor::kSamePeriod};
  if (anchor == "period_start") return {lags, first_lag, horizon, Anchor::kPeriodStart};
  throw std::invalid_argument("no such anchor");
}

std::vector<Lags> all_of(const py::list& listed) {
  std::vector<Lags> all;
  all.reserve(listed.size());
  for (const py::handle fields : listed) all.emplace_back(fields);
  return all;
}

std::vector<LagSource> sources_of(const std::vector<Lags>& all) {
  std::vector<LagSource> sources;
  sources.reserve(all.size());
  for (const Lags& lags : all) {
    if (lags.series.extent.count == 0) throw std::invalid_argument("a series has no values");
    sources.push_back({&lags.series, lags.rule});
  }
  if (all.empty() || !all[0].rule.is_plain())
    throw std::invalid_argument("the target must come first");
  return sources;
}

namespace {

// Returns the newest slots, read-only, of which there are none if no period is covered; and the
// facts of Rows.
py::tuple find_rows(const py::list& listed, Index first, Index last,
                    const std::vector<std::pair<Index, Index>>& excluded) {
  const std::vector<Lags> all = all_of(listed);
  const std::vector<LagSource> sources = sources_of(all);
  const Extent& extent = all[0].series.extent;
  WantedPeriods wanted{{std::max(first, extent.first), std::min(last, extent.last)}, {}};
  for (const auto& [from, to] : excluded) wanted.excluded.push_back({from, to});
  Aligner aligner;
  const Rows& rows = aligner.find_rows(sources, wanted);
  py::list newest;
  for (std::size_t place = 0; rows.covered.first <= rows.covered.last && place < all.size();
       ++place) {
    const Indices slots = to_indices(rows.newest[place]);
    py::detail::array_proxy(slots.ptr())->flags &= ~py::detail::npy_api::NPY_ARRAY_WRITEABLE_;
    newest.append(slots);
  }
  py::object gap = py::none();
  if (rows.gap_source >= 0) gap = py::make_tuple(rows.gap_source, rows.gap_slot, rows.gap_period);
  return py::make_tuple(newest, rows.unusable, rows.excluded, rows.dropped, gap);
}

Doubles raw_columns(const py::list& listed, const Indices& periods) {
  const std::vector<Lags> all = all_of(listed);
  const std::vector<LagSource> sources = sources_of(all);
  Index width = 0;
  for (const LagSource& source : sources) width += source.rule.lags;
  const Indices inside = elementwise(periods, [](Index period) { return period; });
  Doubles out({static_cast<Index>(periods.size()), width});
  double* const cells = out.mutable_data();
  {
    const Unlocked unlocked;
    write_raw_columns(sources, inside.data(), inside.size(), cells, width);
  }
  return out;
}

Flags has_all_lags(const py::tuple& fields, const Calendar& target, const Indices& periods) {
  const Lags lags(fields);
  const SlotFinder finder = lags.finder(target);
  Flags out(periods.size());
  for (Index row = 0; row < periods.size(); ++row) {
    const Index newest = finder.newest(within_reach(periods.data()[row]));
    out.mutable_data()[row] = !first_lacking(lags.series, newest, lags.rule.lags);
  }
  return out;
}

// A table with a column for each of the first periods of a target, and a row for each entity or one
// for all. Either list has a calendar for each entity, or one that all share.
template <typename Table, typename Cell>
Table by_entity(const std::vector<HeldCalendar>& targets, const std::vector<HeldCalendar>& series,
                Index periods, const LagRule& rule, Cell cell) {
  const std::size_t rows = std::max(targets.size(), series.size());
  if ((targets.size() != 1 && targets.size() != rows) ||
      (series.size() != 1 && series.size() != rows))
    throw std::invalid_argument("the calendars do not match");
  Table out({static_cast<Index>(rows), periods});
  auto* next = out.mutable_data();
  for (std::size_t row = 0; row < rows; ++row) {
    checkpoint(10 * periods);
    const SlotFinder finder(checked(targets[row % targets.size()]),
                            checked(series[row % series.size()]), rule);
    for (Index period = 0; period < periods; ++period) *next++ = (finder.*cell)(period);
  }
  return out;
}

void bind_lags(py::module_& module) {
  module.def("newest_slots",
             [](const py::tuple& fields, const Calendar& target, const Indices& periods) {
               const Lags lags(fields);
               const SlotFinder finder = lags.finder(target);
               return elementwise(periods, [&](Index period) { return finder.newest(period); });
             });
  module.def("has_all_lags", &has_all_lags);
  module.def("first_lacking", [](const py::tuple& fields, const Calendar& target, Index period) {
    const Lags lags(fields);
    return first_lacking(lags.series, lags.finder(target).newest(within_reach(period)),
                         lags.rule.lags);
  });
  module.def("at_ragged_edge", [](const py::tuple& fields, const py::tuple& target) {
    const Lags lags(fields);
    const LagRule rule = at_ragged_edge(Lags(target).series, lags.series, lags.rule);
    return std::make_pair(rule.first_lag, rule.horizon);
  });
  module.def("lags_at_the_same_point", [](const py::tuple& fields, const Calendar& target,
                                          Index edge_period, const Indices& periods) {
    const Lags lags(fields);
    const auto inside = to_vector(elementwise(periods, [](Index period) { return period; }));
    return to_indices(
        lags_at_the_same_point(target, lags.series, lags.rule, within_reach(edge_period), inside));
  });
}

}  // namespace

void bind_alignment(py::module_& module) {
  module.attr("no_slot") = kNoSlot;
  bind_lags(module);
  module.def("is_stale", [](const py::tuple& series, const py::tuple& target) {
    return is_stale(Lags(target).series, Lags(series).series);
  });
  module.def("find_rows", &find_rows);
  module.def("raw_columns", &raw_columns);
  module.def("furthest_overlap", [](const Indices& periods, const Indices& newest, Index span) {
    if (periods.size() != newest.size()) throw std::invalid_argument("the rows do not match");
    return furthest_overlap(to_vector(periods), to_vector(newest), within_reach(span));
  });
  using Calendars = const std::vector<HeldCalendar>&;
  module.def("newest_by_entity", [](Calendars targets, Calendars series, Index periods,
                                    Index first_lag, Index horizon, std::string_view anchor) {
    return by_entity<Indices>(targets, series, periods, make_rule(1, first_lag, horizon, anchor),
                              &SlotFinder::newest);
  });
  module.def("ends_together", [](Calendars targets, Calendars series, Index periods) {
    return by_entity<Flags>(targets, series, periods, LagRule(), &SlotFinder::ends_with);
  });
}

}  // namespace midas::bindings
