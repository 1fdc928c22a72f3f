// Bindings of the measuring and placing of dated series.
#include "bindings/dates.hpp"

#include <map>
#include <numeric>
#include <optional>
#include <string>
#include <tuple>

#include "bindings/records.hpp"
#include "common/parallel.hpp"

namespace midas::bindings {
namespace {

using Moments32 = py::array_t<std::int32_t, kPlain>;

struct PlacedPanel {
  HeldCalendar calendar;
  std::vector<HeldCalendar> own_calendars;
  Indices slots;
  bool drifts = false;
  Index stray = -1;
  std::string stray_frequency;
};

// A tuple, as every series passes through here and a record would cost more than its placing.
py::tuple placed_of(const PlacedSeries& series, bool with_values) {
  py::object values = py::none(), rows = py::none(), repeat = py::none();
  if (series.flaw == Flaw::kRepeatedDate || series.flaw == Flaw::kRepeatedPeriod) {
    repeat = py::make_tuple(series.flawed_rows[0], series.flawed_rows[1], series.flawed_frequency);
  } else if (with_values || !series.rows.empty()) {
    values = to_array(Vector::Map(series.values, series.length));
  }
  if (!series.rows.empty()) rows = to_indices(series.rows);
  return py::make_tuple(held(series.calendar), values, rows, series.drifts, repeat);
}

void check_reading(const Reading& reading) {
  if (reading.marks < Marks::kObservations || reading.marks > Marks::kMonthParts)
    throw std::invalid_argument("no such reading");
  const auto between = [](Index value, Index lowest) { return lowest <= value && value < 1 << 22; };
  if (!between(reading.to_end, 1) || !between(reading.cycle, 1) || !between(reading.round_to, 1) ||
      !between(reading.month_shift, 0) ||
      !between(reading.months, reading.marks == Marks::kMonths) ||
      !between(reading.cycle_days,
               reading.marks == Marks::kSpans || reading.marks == Marks::kEntityEnds)) {
    throw std::invalid_argument("the dates are too far apart");
  }
}

// Holds the arrays that the stamps of a RaggedSeries point into.
struct HeldStamps {
  explicit HeldStamps(py::handle tuple) {
    read_tuple(tuple, instants, local, stamps.ticks, days, stamps.months_a_step,
               stamps.month_offset, declared.period_days, declared.year_start);
    const auto fits = [this](const std::optional<Indices>& own) {
      return !own || own->size() == size();
    };
    if (!instants || size() == 0 || !fits(local) || !fits(days) || stamps.ticks < 1 ||
        stamps.ticks > 1'000'000'000 || std::abs(stamps.months_a_step) > 12 ||
        stamps.month_offset != within_reach(stamps.month_offset)) {
      throw std::invalid_argument("malformed stamps");
    }
    stamps.instants = instants->data();
    stamps.local = local ? local->data() : nullptr;
    stamps.days = days ? days->data() : nullptr;
  }

  Index size() const { return instants->size(); }

  // The stamps are the distinct ones, and each value has that at its place in `moments`.
  RaggedSeries looked_up(const Doubles& values, const Indices& offsets,
                         const Moments32& moments) const {
    std::vector<Index> starts = to_vector(offsets);
    if (starts.size() < 2 || starts[0] != 0 || starts.back() != values.size() || !days ||
        !std::is_sorted(starts.begin(), starts.end()) || moments.size() != values.size()) {
      throw std::invalid_argument("the moments do not fit the values");
    }
    return {values.data(), std::move(starts), stamps, false, declared, moments.data()};
  }

  // Without `offsets`, each row of `values` is a member and all share the stamps.
  RaggedSeries with_values(const Doubles& values, const std::optional<Indices>& offsets) const {
    std::vector<Index> starts = offsets ? to_vector(*offsets) : std::vector<Index>{0, size()};
    while (!offsets && starts.back() < values.size()) starts.push_back(starts.back() + size());
    if (starts.size() < 2 || starts[0] != 0 || starts.back() != values.size() ||
        !std::is_sorted(starts.begin(), starts.end()) || (offsets && size() != values.size())) {
      throw std::invalid_argument("the stamps do not fit the values");
    }
    return {values.data(), std::move(starts), stamps, !offsets, declared};
  }

  std::optional<Indices> instants, local, days;
  Stamps stamps{};
  Declaration declared;
};

// A single series, as a batch of one. `rule` takes its spacing, and returns a tuple that begins
// with the reading. Returns that tuple, and the series as placed.
py::tuple place_series(const Doubles& values, const py::tuple& fields, const py::object& rule) {
  const HeldStamps stamps(fields);
  const RaggedSeries ragged = stamps.with_values(values, std::nullopt);
  Placer placer(ragged, std::nullopt, true);
  const Spacing& spacing = placer.measure(0);
  const py::tuple verdict = rule(py::cast(spacing, py::return_value_policy::copy));
  const auto reading = verdict[0].cast<Reading>();
  check_reading(reading);
  PlacedSeries placed;
  placer.place(0, spacing, reading, placed);
  return py::make_tuple(verdict, placed_of(placed, false));
}

// The calendar of a run of rows whose index states that each is a period of whole months. The
// instants are timestamps in `ticks` to the second or, if that is zero, the numbers of periods.
// Returns None if those skip any.
py::object stated_calendar(const py::tuple& fields) {
  Indices instants;
  Index first = 0, count = 0, ticks = 0;
  Reading reading;
  read_tuple(fields, instants, first, count, ticks, reading);
  check_reading(reading);
  if (first < 0 || count < 1 || count > instants.size() - first || ticks < 0 ||
      ticks > 1'000'000'000 || reading.marks != Marks::kMonths || reading.months > 12) {
    throw std::invalid_argument("malformed stamps");
  }
  const Index* const own = instants.data() + first;
  Index skips = 0;
  for (Index row = 0; ticks == 0 && row < count; ++row) {
    skips |= own[row] != within_reach(own[0]) + row;
  }
  if (skips) return py::none();
  const Index* const local = ticks ? own : nullptr;
  const Stamps stamps{own,     local,          ticks,
                      nullptr, reading.months, reading.year_end - 12 + reading.months};
  Index day = 0;
  stamps.write_days(nullptr, 1, &day);
  return py::cast(held(months_ending_in(month_of(day) + reading.month_shift, reading)));
}

// Many series, to be placed each by itself or together as a panel.
class DatedSeries {
 public:
  DatedSeries(Doubles values, const py::tuple& stamps, const std::optional<Indices>& offsets)
      : values_(std::move(values)),
        stamps_(stamps),
        ragged_(stamps_.with_values(values_, offsets)) {}
  DatedSeries(Doubles values, const py::tuple& stamps, const Indices& offsets, Moments32 moments)
      : values_(std::move(values)),
        moments_(std::move(moments)),
        stamps_(stamps),
        ragged_(stamps_.looked_up(values_, offsets, moments_)) {}

  // `rule` is called once for each distinct spacing, and returns its reading.
  PlacedMembers place_each(const py::object& rule, Fill fill, bool with_rows, Index threads) const {
    constexpr Index kScouts = 32;  // These few find the spacings that most of the others have.
    if (ragged_.moments) check_moments(threads);
    Placement placement(ragged_, fill, with_rows);
    const auto place_between = [&](Index begin, Index end) {
      std::vector<Index> waiting(end - begin);
      std::iota(waiting.begin(), waiting.end(), begin);
      while (!waiting.empty()) {
        std::optional<Unlocked> unlocked(std::in_place);
        waiting = placement.place(waiting, threads);
        unlocked.reset();
        while (placement.readings.size() < placement.spacings.size()) {
          const Spacing& spacing = placement.spacings[placement.readings.size()];
          const py::object reading = rule(py::cast(spacing, py::return_value_policy::copy));
          check_reading(placement.readings.emplace_back(reading.cast<Reading>()));
        }
      }
    };
    const Index scouts = std::min(kScouts, ragged_.size());
    place_between(0, scouts);
    place_between(scouts, ragged_.size());
    return {values_, std::move(placement.members), std::move(placement.spacing_of)};
  }

  // The members are a panel's entities. Their rows must be in order of time, and none empty.
  Spacing measure_together(bool is_padded) {
    panel_ = {std::vector<Index>(stamps_.size()), ragged_.offsets, true, is_padded};
    const std::vector<Index>& starts = panel_.starts;
    if (ragged_.shares_stamps || ragged_.moments ||
        std::adjacent_find(starts.begin(), starts.end()) != starts.end())
      throw std::invalid_argument("each entity needs rows with their own stamps");
    ragged_.stamps.write_days(nullptr, panel_.size(), panel_.days.data());
    panel_.never_go_back();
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
      read_times(ragged_.stamps, nullptr, panel_.size(), times);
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
  void check_moments(Index threads) const {
    const Index count = moments_.size(), parts = std::max<Index>(threads, 1),
                dates = stamps_.size();
    const Unlocked unlocked;
    parallel_for(parts, parts, [&] {
      return [&](Index part) {
        const Index begin = count * part / parts, end = count * (part + 1) / parts;
        const auto places = Eigen::ArrayXi::Map(ragged_.moments + begin, end - begin);
        if (begin < end && (places.minCoeff() < 0 || places.maxCoeff() >= dates))
          throw std::invalid_argument("a moment is out of range");
      };
    });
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
  Moments32 moments_;
  HeldStamps stamps_;
  RaggedSeries ragged_;
  ObservedDays panel_;
  Spacing panel_spacing_;
};

// Members are of one kind if all that is checked or said of their dates is the same. Kinds are
// numbered from zero, with -1 for members that have no calendar. `verdicts` numbers what the rules
// made of each distinct spacing.
Indices kinds_of(const PlacedMembers& placed, const std::vector<Index>& verdicts) {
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
      const auto key =
          std::make_tuple(verdicts.at(placed.spacings[member]), own.calendar->frequency(),
                          own.calendar->year_end(), own.drifts);
      out[member] = numbers.try_emplace(key, numbers.size()).first->second;
    }
  }
  return kinds;
}

// A figure for each member, or zero if it has no calendar.
template <typename Array, typename Figure>
Array for_each_member(const PlacedMembers& placed, Figure figure) {
  Array out(static_cast<py::ssize_t>(placed.members.size()));
  auto* cell = out.mutable_data();
  for (const PlacedSeries& own : placed.members) *cell++ = own.calendar ? figure(own) : 0;
  return out;
}

Indices last_slots_of(const PlacedMembers& placed) {
  return for_each_member<Indices>(placed, [](const PlacedSeries& own) { return own.length - 1; });
}

Doubles spacings_of(const PlacedMembers& placed) {
  return for_each_member<Doubles>(placed,
                                  [](const PlacedSeries& own) { return own.calendar->spacing(); });
}

// Whether each member's last value is below all of so many before it.
py::array_t<bool> end_on_a_low(const PlacedMembers& placed, Index compared) {
  return for_each_member<py::array_t<bool>>(placed, [=](const PlacedSeries& own) {
    const double* const last = own.values + own.length - 1;
    const double* const first = last - std::clamp<Index>(compared, 0, own.length - 1);
    return std::none_of(first, last, [=](double value) { return value <= *last; });
  });
}

// For each member, its row at a slot, or -1. It must have been placed with its rows.
Indices rows_at(const PlacedMembers& placed, const Indices& members, const Indices& slots) {
  if (members.size() != slots.size()) throw std::invalid_argument("each member needs a slot");
  Indices rows(members.size());
  for (Index i = 0; i < members.size(); ++i) {
    const PlacedSeries& own = placed.members.at(members.data()[i]);
    const Index slot = slots.data()[i];
    Index row = -1;
    if (slot >= 0 && slot < own.length) row = own.rows.empty() ? slot : own.rows[slot];
    rows.mutable_data()[i] = row;
  }
  return rows;
}

// For each member, the end of the period at a slot; zero if it has no calendar.
Indices ends_at(const PlacedMembers& placed, const Indices& members, const Indices& slots) {
  if (members.size() != slots.size()) throw std::invalid_argument("each member needs a slot");
  Indices ends(members.size());
  for (Index i = 0; i < members.size(); ++i) {
    const PlacedSeries& own = placed.members.at(members.data()[i]);
    ends.mutable_data()[i] = own.calendar ? own.calendar->end(within_reach(slots.data()[i])) : 0;
  }
  return ends;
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
}

}  // namespace

void bind_dates(py::module_& module) {
  bind_rules(module);
  using P = PlacedPanel;
  bind_record(module, "PlacedPanel", field("calendar", &P::calendar),
              field("own_calendars", &P::own_calendars), field("slots", &P::slots),
              field("drifts", &P::drifts), field("stray", &P::stray),
              field("stray_frequency", &P::stray_frequency));
  py::class_<PlacedMembers>(module, "PlacedMembers", py::module_local())
      .def("kinds", &kinds_of)
      .def("rows_at", &rows_at)
      .def("ends_at", &ends_at)
      .def("last_slots", &last_slots_of)
      .def("end_on_a_low", &end_on_a_low)
      .def("spacings", &spacings_of)
      .def("spacing_of",
           [](const PlacedMembers& placed, Index member) { return placed.spacings.at(member); })
      .def("member", [](const PlacedMembers& placed, Index member) {
        return placed_of(placed.members.at(member), true);
      });
  py::class_<DatedSeries>(module, "DatedSeries", py::module_local())
      .def(py::init<Doubles, const py::tuple&, const std::optional<Indices>&>())
      .def(py::init<Doubles, const py::tuple&, const Indices&, Moments32>())
      .def("place_each", &DatedSeries::place_each)
      .def("measure_together", &DatedSeries::measure_together)
      .def("place_together", &DatedSeries::place_together);
  module.def("place_series", &place_series);
  module.def("stated_calendar", &stated_calendar);
  module.def("fill_holes", &filled);
}

}  // namespace midas::bindings
