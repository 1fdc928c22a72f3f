// Bindings of the calendar arithmetic.
#include <algorithm>
#include <optional>
#include <stdexcept>

#include "bindings/records.hpp"
#include "dates/civil.hpp"
#include "dates/spacing.hpp"

namespace midas::bindings {
namespace {

// Far beyond any date that pandas holds, and small enough that the arithmetic cannot overflow.
constexpr Index kFarthest = Index{1} << 48;

template <Index (*convert)(Index)>
Indices elementwise(const Indices& values) {
  Indices out(std::vector<py::ssize_t>(values.shape(), values.shape() + values.ndim()));
  std::transform(values.data(), values.data() + values.size(), out.mutable_data(),
                 [](Index value) { return convert(std::clamp(value, -kFarthest, kFarthest)); });
  return out;
}

struct StampFacts {
  Spacing spacing;
  Indices months, ends;
};

StampFacts measure(const Indices& days, const std::optional<Indices>& entities, Index least_gap) {
  const auto too_far = [](Index day) { return day < -kFarthest || day > kFarthest; };
  if ((entities && entities->size() != days.size()) ||
      std::any_of(days.data(), days.data() + days.size(), too_far)) {
    throw std::invalid_argument("the days are out of range, or do not fit their entities");
  }
  StampFacts out{{}, Indices(days.size()), Indices(days.size())};
  Index *const months = out.months.mutable_data(), *const ends = out.ends.mutable_data();
  out.spacing = measure_spacing(days.data(), entities ? entities->data() : nullptr, days.size(),
                                least_gap, months, ends);
  return out;
}

}  // namespace

void bind_dates(py::module_& module) {
  using S = Spacing;
  bind_record(module, "Spacing", field("usual_gap", &S::usual_gap),
              field("shortest_gap", &S::shortest_gap), field("day_step", &S::day_step),
              field("weekdays", &S::weekdays), field("month_step", &S::month_step),
              field("latest_day", &S::latest_day), field("most_days_left", &S::most_days_left),
              field("farthest_from_turn", &S::farthest_from_turn),
              field("month_ends", &S::month_ends), field("period_ends", &S::period_ends));
  bind_record(module, "StampFacts", field("spacing", &StampFacts::spacing),
              field("months", &StampFacts::months), field("ends", &StampFacts::ends));
  module.def("months_of", &elementwise<month_of>);
  module.def("first_days_of", &elementwise<first_day_of>);
  module.def("measure_stamps", &measure);
}

}  // namespace midas::bindings
