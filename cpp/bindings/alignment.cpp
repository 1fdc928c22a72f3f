// Bindings of the aligner.
#include <optional>
#include <utility>

#include "align/aligner.hpp"
#include "bindings/dates.hpp"
#include "bindings/records.hpp"
#include "common/interrupt.hpp"

namespace midas::bindings {

LagRule make_rule(Index lags, Index first_lag, Index horizon, Anchor anchor) {
  constexpr Index kLongest = Index{1} << 32;
  if (lags < 1 || lags > kLongest || horizon < 0 || horizon > kLongest ||
      first_lag != within_reach(first_lag))
    throw std::invalid_argument("a lag or a horizon is out of range");
  return {lags, first_lag, horizon, anchor};
}

namespace {

// A series, held alive, and the rule for its lags.
struct Lags {
  Doubles values;
  HeldCalendar calendar;
  Timeline series;
  LagRule rule;

  Lags(Doubles array, const HeldCalendar& own, Index lags, Index first_lag, Index horizon,
       Anchor anchor)
      : values(std::move(array)),
        calendar(own),
        series(values.data(), values.size(), &checked(own)),
        rule(make_rule(lags, first_lag, horizon, anchor)) {}

  SlotFinder finder(const Calendar& target) const { return {target, *calendar, rule}; }
};

// The first must be the target's own.
std::vector<LagSource> sources_of(const std::vector<const Lags*>& all) {
  std::vector<LagSource> sources;
  for (const Lags* lags : all) {
    if (!lags || lags->series.extent.count == 0)
      throw std::invalid_argument("a series has no values");
    sources.push_back({&lags->series, lags->rule});
  }
  if (all.empty() || all[0]->rule.first_lag != 0 || all[0]->rule.horizon != 0 ||
      all[0]->rule.anchor != Anchor::kPeriodEnd)
    throw std::invalid_argument("the target must come first");
  return sources;
}

struct FoundRows {
  std::vector<Indices> newest;
  Index unusable = -1, excluded = 0, dropped = 0;
  bool overlap = true;
  std::optional<std::tuple<Index, Index, Index>> gap;
};

FoundRows find_rows(const std::vector<const Lags*>& all, Index first, Index last,
                    const std::vector<std::pair<Index, Index>>& excluded) {
  const std::vector<LagSource> sources = sources_of(all);
  const Extent& extent = all[0]->series.extent;
  WantedPeriods wanted{{std::max(first, extent.first), std::min(last, extent.last)}, {}};
  for (const auto& [from, to] : excluded) wanted.excluded.push_back({from, to});
  Aligner aligner;
  const Rows& rows = aligner.find_rows(sources, wanted);
  FoundRows out{
      {}, rows.unusable, rows.excluded, rows.dropped, rows.covered.first <= rows.covered.last, {}};
  for (const std::vector<Index>& newest : rows.newest) {
    out.newest.push_back(to_indices(newest));
    py::detail::array_proxy(out.newest.back().ptr())->flags &=
        ~py::detail::npy_api::NPY_ARRAY_WRITEABLE_;
  }
  if (rows.gap_source >= 0) out.gap = {rows.gap_source, rows.gap_slot, rows.gap_period};
  return out;
}

Doubles raw_columns(const std::vector<const Lags*>& all, const Indices& periods) {
  const std::vector<LagSource> sources = sources_of(all);
  Index width = 0;
  for (const LagSource& source : sources) width += source.rule.lags;
  const Indices inside = elementwise(periods, [](Index period) { return period; });
  Doubles out({static_cast<Index>(periods.size()), width});
  double* const cells = out.mutable_data();
  const Unlocked unlocked;
  write_raw_columns(sources, inside.data(), inside.size(), cells, width);
  return out;
}

Flags has_all_lags(const Lags& lags, const Calendar& target, const Indices& periods) {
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
  py::class_<Lags>(module, "Lags", py::module_local())
      .def(py::init<Doubles, const HeldCalendar&, Index, Index, Index, Anchor>())
      .def("newest",
           [](const Lags& lags, const Calendar& target, const Indices& periods) {
             const SlotFinder finder = lags.finder(target);
             return elementwise(periods, [&](Index period) { return finder.newest(period); });
           })
      .def("has_all", &has_all_lags)
      .def("first_lacking",
           [](const Lags& lags, const Calendar& target, Index period) {
             return first_lacking(lags.series, lags.finder(target).newest(within_reach(period)),
                                  lags.rule.lags);
           })
      .def("at_ragged_edge",
           [](const Lags& lags, const Lags& target) {
             const LagRule rule = at_ragged_edge(target.series, lags.series, lags.rule);
             return std::make_pair(rule.first_lag, rule.horizon);
           })
      .def("at_the_same_point", [](const Lags& lags, const Calendar& target, Index edge_period,
                                   const Indices& periods) {
        const auto inside = to_vector(elementwise(periods, [](Index period) { return period; }));
        return to_indices(lags_at_the_same_point(target, lags.series, lags.rule,
                                                 within_reach(edge_period), inside));
      });
}

}  // namespace

void bind_alignment(py::module_& module) {
  py::enum_<Anchor>(module, "Anchor", py::module_local())
      .value("period_end", Anchor::kPeriodEnd)
      .value("same_period", Anchor::kSamePeriod)
      .value("period_start", Anchor::kPeriodStart);
  module.attr("no_slot") = kNoSlot;
  bind_lags(module);
  using R = FoundRows;
  bind_record(module, "FoundRows", field("newest", &R::newest), field("unusable", &R::unusable),
              field("excluded", &R::excluded), field("dropped", &R::dropped),
              field("overlap", &R::overlap), field("gap", &R::gap));
  module.def("find_rows", &find_rows);
  module.def("raw_columns", &raw_columns);
  module.def("furthest_overlap", [](const Indices& periods, const Indices& newest, Index span) {
    if (periods.size() != newest.size()) throw std::invalid_argument("the rows do not match");
    return furthest_overlap(to_vector(periods), to_vector(newest), within_reach(span));
  });
  using Calendars = const std::vector<HeldCalendar>&;
  module.def("newest_by_entity", [](Calendars targets, Calendars series, Index periods,
                                    Index first_lag, Index horizon, Anchor anchor) {
    return by_entity<Indices>(targets, series, periods, make_rule(1, first_lag, horizon, anchor),
                              &SlotFinder::newest);
  });
  module.def("ends_together", [](Calendars targets, Calendars series, Index periods) {
    return by_entity<Flags>(targets, series, periods, LagRule(), &SlotFinder::ends_with);
  });
}

}  // namespace midas::bindings
