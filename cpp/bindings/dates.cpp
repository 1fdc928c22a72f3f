// Bindings of the measuring and placing of dated series.
#include "bindings/dates.hpp"

#include <map>
#include <numeric>
#include <optional>
#include <string>
#include <tuple>

#include "bindings/records.hpp"

namespace midas::bindings {
namespace {

// Letting go of Python's lock costs about as much as reading this many values.
constexpr Index kWorthUnlocking = 10'000;

// One member as Python takes it.
struct Placed {
  HeldCalendar calendar;
  std::optional<Doubles> values;  // none if each row is its own slot
  std::optional<Indices> rows;
  bool drifts = false;
  std::optional<std::pair<Index, Index>> repeated_rows;
  std::string repeated_frequency;  // empty if it is their very date that is repeated
};

struct PlacedPanel {
  HeldCalendar calendar;
  std::vector<HeldCalendar> own_calendars;
  Indices slots;
  bool drifts = false;
  Index stray = -1;
  std::string stray_frequency;
};

Placed placed_of(const PlacedSeries& series, Index rows) {
  Placed out;
  out.calendar = held(series.calendar);
  out.drifts = series.drifts;
  if (series.flaw == Flaw::kRepeatedDate || series.flaw == Flaw::kRepeatedPeriod) {
    out.repeated_rows = {series.flawed_rows[0], series.flawed_rows[1]};
    out.repeated_frequency = series.flawed_frequency;
  } else if (!series.moved.empty() || series.length != rows) {
    out.values = to_array(Vector::Map(series.values, series.length));
    if (!series.rows.empty()) out.rows = to_indices(series.rows);
  }
  return out;
}

void check_reading(const Reading& reading) {
  const auto between = [](Index value, Index lowest) { return lowest <= value && value < 1 << 22; };
  if (!between(reading.to_end, 1) || !between(reading.cycle, 1) || !between(reading.round_to, 1) ||
      !between(reading.month_shift, 0) ||
      !between(reading.months, reading.marks == Marks::kMonths) ||
      !between(reading.cycle_days,
               reading.marks == Marks::kSpans || reading.marks == Marks::kEntityEnds)) {
    throw std::invalid_argument("the dates are too far apart");
  }
}

// Holds the arrays of a RaggedSeries, and its spacings once they are measured.
class DatedSeries {
 public:
  // Without `offsets`, each row of `values` is a member and all share the stamps.
  DatedSeries(Doubles values, const std::optional<Indices>& offsets, Indices days, Indices instants,
              std::optional<Indices> local, Index ticks, Index period_days, Index year_start)
      : values_(std::move(values)),
        days_(std::move(days)),
        instants_(std::move(instants)),
        local_(std::move(local)) {
    const Index stamps = days_.size();
    ragged_ = {values_.data(),
               {0},
               {days_.data(), instants_.data(), local_ ? local_->data() : nullptr, ticks},
               !offsets,
               {period_days, year_start}};
    std::vector<Index>& starts = ragged_.offsets;
    if (offsets) starts = to_vector(*offsets);
    while (!offsets && stamps > 0 && starts.back() < values_.size())
      starts.push_back(starts.back() + stamps);
    const auto too_far = [](Index day) { return day != within_reach(day); };
    if (instants_.size() != stamps || (local_ && local_->size() != stamps) || ticks < 1 ||
        (offsets && stamps != values_.size()) || starts.size() < 2 || starts[0] != 0 ||
        starts.back() != values_.size() || !std::is_sorted(starts.begin(), starts.end()) ||
        std::any_of(days_.data(), days_.data() + stamps, too_far)) {
      throw std::invalid_argument("the days are out of range, or do not fit the values");
    }
  }

  const std::vector<Spacing>& measure_each(Index threads) {
    std::optional<Unlocked> unlocked;
    if (values_.size() > kWorthUnlocking) unlocked.emplace();
    spacings_ = measure(ragged_, threads);
    return spacings_.distinct;
  }

  PlacedMembers place_each(const std::vector<Reading>& readings, Fill fill, Index threads) const {
    return {values_, place_members(readings, fill, false, threads), spacings_.of_member};
  }

  Placed place_alone(const Reading& reading) const {
    return placed_of(place_members({reading}, std::nullopt, true, 1)[0], ragged_.offsets[1]);
  }

  // The members are a panel's entities. Their rows must be in order of time, and none empty.
  Spacing measure_together(bool is_padded) {
    panel_ = {{days_.data(), days_.data() + days_.size()}, ragged_.offsets, true, is_padded};
    const std::vector<Index>& starts = panel_.starts;
    if (ragged_.shares_stamps || std::adjacent_find(starts.begin(), starts.end()) != starts.end())
      throw std::invalid_argument("each entity needs rows with their own stamps");
    // Where the clocks go back at midnight, a later moment can have an earlier date.
    const auto later = [](Index one, Index other) { return std::max(one, other); };
    for (Index entity = 0; entity < panel_.entities(); ++entity) {
      const auto first = panel_.days.begin() + starts[entity];
      std::partial_sum(first, panel_.days.begin() + starts[entity + 1], first, later);
    }
    return panel_spacing_ = measure_spacing(panel_, ragged_.declared);
  }

  // With `own_dates`, entities with weekly or observed dates that differ get their own calendars.
  // Above `most_cells`, entities times slots, none are made.
  PlacedPanel place_together(const Reading& reading, bool is_term, bool own_dates,
                             const std::vector<Index>& empty_tail, Index most_cells) const {
    check_reading(reading);
    if (panel_.days.empty()) throw std::invalid_argument("the panel was not measured");
    Layout layout;
    TimesOfDay times;
    const bool in_periods = lay_out_in_periods(panel_, panel_spacing_, reading, layout);
    if (!in_periods) {
      std::vector<Index> rows(panel_.size());
      std::iota(rows.begin(), rows.end(), 0);
      read_times(ragged_.stamps, rows, times);
      times.empty_tail = empty_tail;
      lay_out_by_observation(panel_, panel_spacing_, times, layout);
    }
    const bool is_weekly = as<Weeks>(*layout.calendar) != nullptr;
    const Index length = *std::max_element(layout.slots.begin(), layout.slots.end()) + 1;
    std::vector<SharedCalendar> own;
    if (own_dates && (!in_periods || (is_weekly && has_several_days_a_slot(layout, length)))) {
      own = lay_out_each_entity(panel_, times, layout);
    } else if (!layout.own_ends.empty() && !(is_weekly && is_term) &&
               length <= most_cells / panel_.entities()) {
      own = calendars_of_own_ends(panel_, layout, length);
    }
    PlacedPanel out{held(layout.calendar), {},           to_indices(layout.slots),
                    layout.drifts,         layout.stray, layout.stray_frequency};
    for (const SharedCalendar& calendar : own) out.own_calendars.push_back(held(calendar));
    return out;
  }

 private:
  std::vector<PlacedSeries> place_members(const std::vector<Reading>& readings, Fill fill,
                                          bool with_rows, Index threads) const {
    if (spacings_.of_member.empty() || readings.size() != spacings_.distinct.size())
      throw std::invalid_argument("each measured spacing needs a reading");
    for (const Reading& reading : readings) check_reading(reading);
    std::optional<Unlocked> unlocked;
    if (values_.size() > kWorthUnlocking) unlocked.emplace();
    return place(ragged_, spacings_, readings, fill, with_rows, threads);
  }

  bool has_several_days_a_slot(const Layout& layout, Index length) const {
    std::vector<Index> day_of_slot(length, kNoSlot);
    for (Index i = 0; i < panel_.size(); ++i) {
      Index& day = day_of_slot[layout.slots[i]];
      if (day != kNoSlot && day != panel_.days[i]) return true;
      day = panel_.days[i];
    }
    return false;
  }

  Doubles values_;
  Indices days_, instants_;
  std::optional<Indices> local_;
  RaggedSeries ragged_{};
  Spacings spacings_;
  ObservedDays panel_;
  Spacing panel_spacing_;
};

// Members are of one kind if all that is checked or said of their dates is the same. Kinds are
// numbered from zero, with -1 for members that have no calendar.
Indices kinds_of(const PlacedMembers& placed) {
  std::map<std::tuple<Index, std::string, Index, bool>, Index> numbers;
  Indices kinds(static_cast<py::ssize_t>(placed.members.size()));
  Index* const out = kinds.mutable_data();
  for (std::size_t member = 0; member < placed.members.size(); ++member) {
    const PlacedSeries& own = placed.members[member];
    if (!own.calendar) {
      out[member] = -1;
    } else if (member > 0 && own.calendar == placed.members[member - 1].calendar) {
      out[member] = out[member - 1];
    } else {
      const auto key = std::make_tuple(placed.spacings[member], own.calendar->frequency(),
                                       own.calendar->year_end(), own.drifts);
      out[member] = numbers.try_emplace(key, numbers.size()).first->second;
    }
  }
  return kinds;
}

// Along the last axis, in a copy.
Doubles filled(const Doubles& values, double fill) {
  Doubles out(std::vector<py::ssize_t>(values.shape(), values.shape() + values.ndim()));
  std::copy_n(values.data(), values.size(), out.mutable_data());
  const Index length = values.ndim() ? values.shape(values.ndim() - 1) : 1;
  for (Index begin = 0; begin < values.size(); begin += length)
    fill_holes(out.mutable_data() + begin, length, fill);
  return out;
}

void bind_rules(py::module_& module) {
  using S = Spacing;
  bind_record(module, "Spacing", field("count", &S::count), field("usual_gap", &S::usual_gap),
              field("day_step", &S::day_step), field("weekday", &S::weekday),
              field("is_padded", &S::is_padded), field("month_step", &S::month_step),
              field("year_step", &S::year_step), field("months_of_year", &S::months_of_year),
              field("first_month", &S::first_month), field("month_parts", &S::month_parts),
              field("on_first_days", &S::on_first_days), field("near_starts", &S::near_starts),
              field("near_ends", &S::near_ends), field("near_turns", &S::near_turns),
              field("repeats_a_month", &S::repeats_a_month),
              field("one_a_two_months", &S::one_a_two_months),
              field("one_a_half_year", &S::one_a_half_year),
              field("shortest_in_13_weeks", &S::shortest_in_13_weeks),
              field("month_ends", &S::month_ends), field("period_ends", &S::period_ends));
  py::class_<Reading>(module, "Reading", py::module_local())
      .def_static("observations", [] { return Reading(); })
      .def_static("weeks", [](Index to_end) { return Reading{Marks::kWeeks, to_end}; })
      .def_static("month_parts", [] { return Reading{Marks::kMonthParts}; })
      .def_static("spans",
                  [](Index to_end, Index cycle, Index cycle_days, bool by_entity) {
                    return Reading{by_entity ? Marks::kEntityEnds : Marks::kSpans, to_end, cycle,
                                   cycle_days};
                  })
      .def_static("months", [](Index length, Index shift, Index round_to, Index year_end,
                               bool by_last_year) {
        return Reading{Marks::kMonths, 1, 1, 0, length, shift, round_to, year_end, by_last_year};
      });
}

}  // namespace

void bind_dates(py::module_& module) {
  bind_rules(module);
  bind_record(module, "Placed", field("calendar", &Placed::calendar),
              field("values", &Placed::values), field("rows", &Placed::rows),
              field("drifts", &Placed::drifts), field("repeated_rows", &Placed::repeated_rows),
              field("repeated_frequency", &Placed::repeated_frequency));
  using P = PlacedPanel;
  bind_record(module, "PlacedPanel", field("calendar", &P::calendar),
              field("own_calendars", &P::own_calendars), field("slots", &P::slots),
              field("drifts", &P::drifts), field("stray", &P::stray),
              field("stray_frequency", &P::stray_frequency));
  py::class_<PlacedMembers>(module, "PlacedMembers", py::module_local())
      .def("kinds", &kinds_of)
      .def("spacing_of",
           [](const PlacedMembers& placed, Index member) { return placed.spacings.at(member); })
      .def("member", [](const PlacedMembers& placed, Index member) {
        return placed_of(placed.members.at(member), -1);
      });
  py::class_<DatedSeries>(module, "DatedSeries", py::module_local())
      .def(py::init<Doubles, const std::optional<Indices>&, Indices, Indices,
                    std::optional<Indices>, Index, Index, Index>())
      .def("measure_each", &DatedSeries::measure_each, py::return_value_policy::copy)
      .def("place_each", &DatedSeries::place_each)
      .def("place_alone", &DatedSeries::place_alone)
      .def("measure_together", &DatedSeries::measure_together)
      .def("place_together", &DatedSeries::place_together);
  module.def("fill_holes", &filled);
}

}  // namespace midas::bindings
