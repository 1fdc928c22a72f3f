// Bindings of the calendars.
#include <optional>
#include <string>

#include "bindings/dates.hpp"
#include "bindings/records.hpp"
#include "dates/observed.hpp"

namespace midas::bindings {
namespace {

template <typename Kind>
using Bound = py::class_<Kind, Calendar, std::shared_ptr<Kind>>;

// `fields` names the constructor's arguments, which are also attributes.
template <typename Kind>
Bound<Kind> bind_kind(py::module_& module, const char* name, std::vector<const char*> fields) {
  Bound<Kind> bound(module, name, py::module_local());
  pickle_by_keywords(bound, std::move(fields));
  return bound;
}

template <typename Kind>
auto array_of(const std::vector<Index> Kind::* member) {
  return [member](const Kind& calendar) { return to_indices(calendar.*member); };
}

template <Index (Calendar::*method)(Index) const>
Index of_one(const Calendar& calendar, Index value) {
  return (calendar.*method)(within_reach(value));
}

template <Index (Calendar::*method)(Index) const>
Indices of_each(const Calendar& calendar, const Indices& values) {
  return elementwise(values, [&](Index value) { return (calendar.*method)(value); });
}

void bind_base(py::module_& module) {
  py::class_<Calendar, HeldCalendar>(module, "Calendar", py::module_local())
      .def_property_readonly("frequency", &Calendar::frequency)
      .def_property_readonly("spacing", &Calendar::spacing)
      .def_property_readonly("dated", &Calendar::dated)
      .def_property_readonly("year_end", &Calendar::year_end)
      .def("is_like", &Calendar::is_like)
      .def("end", &of_one<&Calendar::end>)
      .def("known_at", &of_one<&Calendar::known_at>)
      .def("containing", &of_one<&Calendar::containing>)
      .def("ends", &of_each<&Calendar::end>)
      .def("last_slots", &of_each<&Calendar::last_slot>)
      .def("slots_named",
           [](const Calendar& calendar, Index first, Index last) {
             const Interval slots = calendar.slots_named({within_reach(first), within_reach(last)});
             return std::make_pair(slots.first, slots.last);
           })
      .def("slots_in_each", [](const Calendar& calendar, const Calendar& target) {
        const auto nested = calendar.nested_in(target);
        return nested ? nested->step : 0;
      });
}

std::shared_ptr<Observed> make_observed(const Indices& days, const std::string& kind,
                                        double usual_gap, const std::optional<Indices>& clock,
                                        const std::vector<Index>& empty_tail) {
  return std::make_shared<Observed>(to_vector(days), kind, usual_gap,
                                    clock ? to_vector(*clock) : std::vector<Index>(), empty_tail);
}

}  // namespace

void bind_calendars(py::module_& module) {
  module.def("months_of", [](const Indices& days) { return elementwise(days, month_of); });
  module.def("first_days_of",
             [](const Indices& months) { return elementwise(months, first_day_of); });
  bind_base(module);
  bind_kind<Positions>(module, "Positions", {"m", "shift"})
      .def(py::init<Index, Index>(), py::arg("m"), py::arg("shift") = 0)
      .def_readonly("m", &Positions::m)
      .def_readonly("shift", &Positions::shift);
  bind_kind<Months>(module, "Months", {"length", "start", "year_end", "named_by_last_year"})
      .def(py::init<Index, Index, Index, bool>(), py::arg("length"), py::arg("start"),
           py::arg("year_end"), py::arg("named_by_last_year"))
      .def_readonly("length", &Months::length)
      .def_readonly("start", &Months::start)
      .def_readonly("named_by_last_year", &Months::named_by_last_year);
  bind_kind<Weeks>(module, "Weeks", {"days", "next_day", "first_end"})
      .def(py::init([](const Indices& days, Index next_day, Index first_end) {
             return std::make_shared<Weeks>(to_vector(days), next_day, first_end);
           }),
           py::arg("days"), py::arg("next_day"), py::arg("first_end"))
      .def_property_readonly("days", array_of(&Weeks::days))
      .def_readonly("next_day", &Weeks::next_day)
      .def_readonly("first_end", &Weeks::first_end);
  bind_kind<Spans>(module, "Spans", {"known", "cycle", "cycle_days", "cycle_months"})
      .def(py::init([](const Indices& known, Index cycle, Index days, Index months) {
             return std::make_shared<Spans>(to_vector(known), cycle, days, months);
           }),
           py::arg("known"), py::arg("cycle"), py::arg("cycle_days"), py::arg("cycle_months"))
      .def_property_readonly("known", array_of(&Spans::known))
      .def_readonly("cycle", &Spans::cycle)
      .def_readonly("cycle_days", &Spans::cycle_days)
      .def_readonly("cycle_months", &Spans::cycle_months);
  bind_kind<Observed>(module, "Observed", {"days", "kind", "usual_gap", "clock", "empty_tail"})
      .def(py::init(&make_observed), py::arg("days"), py::arg("kind"), py::arg("usual_gap"),
           py::arg("clock"), py::arg("empty_tail"))
      .def_property_readonly("days", array_of(&Observed::days))
      .def_readonly("kind", &Observed::kind)
      .def_readonly("usual_gap", &Observed::usual_gap)
      .def_property_readonly("clock",
                             [](const Observed& calendar) -> std::optional<Indices> {
                               if (calendar.clock.empty()) return std::nullopt;
                               return to_indices(calendar.clock);
                             })
      .def_readonly("empty_tail", &Observed::empty_tail);
  bind_kind<OwnEnds>(module, "OwnEnds", {"common", "nearest", "known", "by_month"})
      .def(py::init([](const HeldCalendar& common, const Indices& nearest, const Indices& known,
                       bool by_month) {
             return std::make_shared<OwnEnds>(common, to_vector(nearest), to_vector(known),
                                              by_month);
           }),
           py::arg("common"), py::arg("nearest"), py::arg("known"), py::arg("by_month"))
      .def_property_readonly("common",
                             [](const OwnEnds& calendar) { return held(calendar.common); })
      .def_property_readonly("nearest", array_of(&OwnEnds::nearest))
      .def_property_readonly("known", array_of(&OwnEnds::known))
      .def_readonly("by_month", &OwnEnds::by_month);
}

}  // namespace midas::bindings
