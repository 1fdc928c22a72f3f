// Bindings of the automatic nowcast. Each list of sources has the target first.
#include <optional>
#include <stdexcept>

#include "bindings/dates.hpp"
#include "bindings/records.hpp"
#include "common/components.hpp"
#include "common/parallel.hpp"
#include "nowcast/aggregation.hpp"
#include "nowcast/bridge.hpp"
#include "nowcast/completion.hpp"
#include "nowcast/seasons.hpp"

namespace midas::bindings {
namespace {

struct NowcastSources {
  explicit NowcastSources(const py::list& listed) : held(all_of(listed)), terms(sources_of(held)) {
    for (const Lags& each : held) {
      if (!each.series.calendar->dated()) throw std::invalid_argument("a series has no dates");
    }
    terms.erase(terms.begin());
  }

  const Calendar& target() const { return *held[0].series.calendar; }

  const std::vector<Lags> held;
  std::vector<LagSource> terms;
};

// In rising order, and up to `through`.
std::vector<Index> checked_periods(const Indices& given, Index through) {
  const std::vector<Index> periods = to_vector(given);
  if (periods.empty() || !std::is_sorted(periods.begin(), periods.end()) ||
      periods[0] != within_reach(periods[0]) || periods.back() > through || through > kFarthest)
    throw std::invalid_argument("the periods are out of order");
  return periods;
}

std::vector<Preparation> learn_preparations(const py::list& listed,
                                            const std::vector<WantedPreparation>& wanted,
                                            Index first, Index through, Index threads) {
  const NowcastSources sources(listed);
  if (wanted.size() != sources.terms.size()) throw std::invalid_argument("the lists do not match");
  std::vector<Preparation> out(wanted.size());
  const auto learn = [&](Index place) {
    const Stretch published = known_stretch(sources.target(), sources.terms[place],
                                            within_reach(first), within_reach(through));
    checkpoint(500 * published.values.size());
    out[place] = learn_preparation(published, wanted[place]);
  };
  const Unlocked unlocked;
  parallel_for(static_cast<Index>(out.size()), threads, [&] { return learn; });
  return out;
}

struct PreparedLags {
  Doubles lags, shocks;
  Flags is_shocked;
  Indices undefined;
};

// The first `leading` columns are left as zeros, for the caller to fill.
PreparedLags prepared_lags(const py::list& listed, const std::vector<Preparation>& preparations,
                           const Indices& given, Index through, Index leading) {
  const NowcastSources sources(listed);
  const std::vector<Index> periods = checked_periods(given, through);
  if (leading < 0 || leading > kFarthest) throw std::invalid_argument("malformed columns");
  Index width = leading;
  for (const LagSource& term : sources.terms) width += term.rule.lags;
  const auto rows = static_cast<Index>(periods.size());
  PreparedLags out{Doubles({rows, width}), Doubles({rows, width}), Flags(rows),
                   Indices(static_cast<Index>(preparations.size()))};
  double *const lags = out.lags.mutable_data(), *const shocks = out.shocks.mutable_data();
  bool* const is_shocked = out.is_shocked.mutable_data();
  Index* undefined = out.undefined.mutable_data();
  {
    const Unlocked unlocked;
    const Indicators indicators(sources.target(), sources.terms, preparations, periods[0], through);
    indicators.write_lags(periods, lags + leading, shocks + leading, width);
    for (Index row = 0; row < rows; ++row) {
      std::fill_n(lags + row * width, leading, 0.0);
      std::fill_n(shocks + row * width, leading, 0.0);
      is_shocked[row] = indicators.is_shocked(periods[row]);
    }
    for (const Indicator& indicator : indicators.all()) *undefined++ = indicator.undefined;
  }
  return out;
}

std::vector<BridgeFit> bridge(const py::list& listed, const std::vector<Preparation>& preparations,
                              const Indices& given, Index through, const Vector& y,
                              const Vector& own_lag, Index steps, const std::vector<Fold>& folds,
                              const BridgePins& pins, Index threads) {
  const NowcastSources sources(listed);
  const BridgeSample sample{checked_periods(given, through), y, own_lag, steps};
  const Unlocked unlocked;
  const Indicators indicators(sources.target(), sources.terms, preparations, sample.periods[0],
                              through);
  return fit_bridge(indicators, sample, folds, pins, threads);
}

// Each series' expected values, as it publishes them, from its edge to the end of `through`.
std::vector<Vector> expected_values(const py::list& listed,
                                    const std::vector<Preparation>& preparations, Index first,
                                    Index through) {
  const NowcastSources sources(listed);
  for (const LagSource& term : sources.terms) {
    if (term.rule.first_lag < 0 || term.rule.horizon < 0)
      throw std::invalid_argument("a lag lies in the future");
  }
  first = within_reach(first);
  through = within_reach(through);
  const Unlocked unlocked;
  const Indicators indicators(sources.target(), sources.terms, preparations, first, through);
  std::vector<Vector> out = Completion(indicators).expected(indicators);
  for (std::size_t j = 0; j < out.size(); ++j) {
    const Stretch published = known_stretch(sources.target(), sources.terms[j], first, through);
    out[j] = as_published(published, preparations[j], out[j]);
  }
  return out;
}

Index longest_aggregation(const Calendar& target, const Calendar& series) {
  Index longest = 0;
  for (Index kind = 0; kind < kAggregations; ++kind) {
    const Vector weights = aggregation_weights(static_cast<Aggregation>(kind), target, series, 1);
    longest = std::max(longest, weights.size());
  }
  return longest;
}

}  // namespace

void bind_nowcast(py::module_& module) {
  bind_record(module, "WantedPreparation", field("code", &WantedPreparation::code),
              field("year_start", &WantedPreparation::year_start),
              field("seasonal", &WantedPreparation::seasonal));
  bind_record(module, "Preparation", field("year_start", &Preparation::year_start),
              field("code", &Preparation::code),
              field("seasonal_effects", &Preparation::seasonal_effects),
              field("level", &Preparation::level), field("persistence", &Preparation::persistence),
              field("centre", &Preparation::centre), field("spread", &Preparation::spread),
              field("step_spread", &Preparation::step_spread));
  bind_record(module, "PreparedLags", field("lags", &PreparedLags::lags),
              field("shocks", &PreparedLags::shocks),
              field("is_shocked", &PreparedLags::is_shocked),
              field("undefined", &PreparedLags::undefined));
  bind_record(module, "BridgePins", field("own_lag", &BridgePins::own_lag),
              field("seasons", &BridgePins::seasons),
              field("aggregations", &BridgePins::aggregations),
              field("ridge_penalty", &BridgePins::ridge_penalty),
              field("net_penalty", &BridgePins::net_penalty));
  bind_record(module, "BridgeFit", field("coefficients", &BridgeFit::coefficients),
              field("own_lag", &BridgeFit::own_lag), field("seasons", &BridgeFit::seasons),
              field("aggregations", &BridgeFit::aggregations),
              field("ridge_penalty", &BridgeFit::ridge_penalty),
              field("net_penalty", &BridgeFit::net_penalty));
  module.attr("reach") = kReach;
  module.def("scale_of", [](const VectorView& values) {
    const Scale scale = scale_of(values);
    return std::pair(scale.centre, scale.spread);
  });
  module.def("regress_on_components", &regress_on_components, py::call_guard<Unlocked>());
  module.def("seasons_a_year", &seasons_a_year);
  module.def("seasons_of", [](const Calendar& calendar, const Indices& slots) {
    return elementwise(slots, [&](Index slot) { return season_of(calendar, slot); });
  });
  module.def("longest_aggregation", &longest_aggregation);
  module.def("learn_preparations", &learn_preparations);
  module.def("expected_values", &expected_values);
  module.def("prepared_lags", &prepared_lags);
  module.def("fit_bridge", &bridge, py::arg("sources"), py::arg("preparations"), py::arg("periods"),
             py::arg("through"), py::kw_only(), py::arg("y"), py::arg("own_lag"), py::arg("steps"),
             py::arg("folds"), py::arg("pins"), py::arg("threads"));
}

}  // namespace midas::bindings
