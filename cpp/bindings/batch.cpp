// Bindings of batches.
#include "batch/batch.hpp"

#include <algorithm>
#include <optional>
#include <stdexcept>
#include <utility>

#include "batch/backtest.hpp"
#include "batch/choice.hpp"
#include "bindings/dates.hpp"
#include "bindings/records.hpp"

namespace midas::bindings {
namespace {

// The days of a label, or none for an open side.
using HeldLabel = std::optional<std::pair<Index, Index>>;
using HeldRange = std::pair<HeldLabel, HeldLabel>;

// One series of every member, held alive.
struct HeldStack {
  py::object placed;  // a PlacedMembers, or else these two
  Doubles table;
  HeldCalendar calendar;

  SeriesStack view(Index members) const {
    if (placed) {
      const std::vector<PlacedSeries>& own = placed.cast<const PlacedMembers&>().members;
      if (static_cast<Index>(own.size()) < members) throw std::invalid_argument("too few members");
      return {own.data()};
    }
    if (table.ndim() == 1) return {nullptr, table.data(), table.size(), 0, &checked(calendar)};
    if (table.ndim() != 2 || table.shape(0) < members || table.shape(1) < 1)
      throw std::invalid_argument("a series must be shared, or have a row a member");
    return {nullptr, table.data(), table.shape(1), table.shape(1), &checked(calendar)};
  }
};

// A row a member; empty where the plan does not call for it.
struct MemberFits {
  Statuses status;
  DoubtFlags doubts;
  py::array_t<std::int32_t> nobs;
  Doubles params, ssr, sigma2, fingerprints, errors, forecasts, variances, covariances;
  Indices facts, offsets;

  BatchOutput pointers() {
    return {status.mutable_data(),
            doubts.mutable_data(),
            reinterpret_cast<Facts*>(facts.mutable_data()),
            nobs.mutable_data(),
            params.mutable_data(),
            ssr.mutable_data(),
            sigma2.mutable_data(),
            fingerprints.mutable_data(),
            errors.mutable_data(),
            forecasts.mutable_data(),
            variances.mutable_data(),
            covariances.mutable_data(),
            reinterpret_cast<Offset*>(offsets.mutable_data())};
  }
};

template <typename Array>
Array filled_with(std::vector<Index> shape, typename Array::value_type value) {
  Array array(std::move(shape));
  std::fill_n(array.mutable_data(), array.size(), value);
  return array;
}

NamedRange range_of(const HeldRange& range) {
  const auto days_of = [](const HeldLabel& label) -> std::optional<Interval> {
    if (!label) return std::nullopt;
    return Interval{within_reach(label->first), within_reach(label->second)};
  };
  return {days_of(range.first), days_of(range.second)};
}

Alignment make_alignment(std::vector<WindowRule> windows, std::vector<WindowRule> screens,
                         const HeldRange& sample, const std::vector<HeldRange>& excluded,
                         Index steps, bool drop, Index min_rows) {
  if (windows.empty() || windows[0].series != 0 || windows[0].at_edge ||
      !windows[0].rule.is_plain() || steps != within_reach(steps)) {
    throw std::invalid_argument("the target must come first");
  }
  Alignment alignment{
      std::move(windows), std::move(screens), range_of(sample), {}, steps, drop, min_rows};
  for (const HeldRange& range : excluded) alignment.excluded.push_back(range_of(range));
  return alignment;
}

// Throws unless the plan, the series and the members fit one another.
std::vector<SeriesStack> stacks_of(const BatchPlan& plan, const std::vector<HeldStack>& series,
                                   const std::vector<Index>& members) {
  plan.model.check(plan.alignment.raw_columns());
  const auto is_unknown = [&](const WindowRule& window) {
    return window.series < 0 || window.series >= static_cast<Index>(series.size());
  };
  const std::vector<WindowRule>& windows = plan.alignment.windows;
  const std::vector<WindowRule>& screens = plan.alignment.screens;
  if (plan.model.param_count() < 1 || windows.empty() ||
      std::any_of(windows.begin(), windows.end(), is_unknown) ||
      std::any_of(screens.begin(), screens.end(), is_unknown) || members.empty() ||
      members[0] < 0 || !std::is_sorted(members.begin(), members.end())) {
    throw std::invalid_argument("the plan does not fit the series");
  }
  std::vector<SeriesStack> stacks;
  for (const HeldStack& stack : series) stacks.push_back(stack.view(members.back() + 1));
  return stacks;
}

MemberFits blank_forecasts(Index members, Index forecast) {
  MemberFits out;
  out.status = Statuses(members);
  out.doubts = filled_with<DoubtFlags>({members}, 0);
  out.forecasts = filled_with<Doubles>({forecast}, kNaN);
  out.variances = filled_with<Doubles>({forecast}, kNaN);
  out.facts = filled_with<Indices>({members, 2}, -1);
  return out;
}

MemberFits fit_members(const BatchPlan& plan, const std::vector<HeldStack>& series,
                       const Indices& chosen, Index threads) {
  const std::vector<Index> members = to_vector(chosen);
  const auto stacks = stacks_of(plan, series, members);
  const Index count = chosen.size(), width = plan.model.param_count();
  const Index forecast = plan.with_forecasts ? count : 0;
  MemberFits out = blank_forecasts(count, forecast);
  out.nobs = filled_with<decltype(out.nobs)>({count}, 0);
  out.params = filled_with<Doubles>({count, width}, kNaN);
  out.ssr = filled_with<Doubles>({count}, kNaN);
  out.sigma2 = filled_with<Doubles>({count}, kNaN);
  out.fingerprints = filled_with<Doubles>({plan.with_fingerprints ? count : 0}, kNaN);
  out.errors = filled_with<Doubles>({plan.with_errors ? count : 0, width}, kNaN);
  out.covariances = filled_with<Doubles>({forecast, width, width}, kNaN);
  out.offsets =
      filled_with<Indices>({forecast, static_cast<Index>(plan.alignment.windows.size()), 2}, 0);
  const BatchOutput output = out.pointers();
  {
    const Unlocked unlocked;
    fit_batch(plan, stacks, members, threads, output);
  }
  return out;
}

MemberFits forecast_members(const BatchPlan& plan, const std::vector<HeldStack>& series,
                            const Indices& chosen, const Doubles& params,
                            const Doubles& covariances, const Indices& offsets, Index threads) {
  const std::vector<Index> members = to_vector(chosen);
  const auto stacks = stacks_of(plan, series, members);
  const Index count = chosen.size(), width = plan.model.param_count();
  const auto windows = static_cast<Index>(plan.alignment.windows.size());
  const auto is_offset = [](Index value) { return 0 <= value && value <= INT32_MAX; };
  if (params.size() != count * width || covariances.size() != count * width * width ||
      offsets.size() != 2 * count * windows ||
      !std::all_of(offsets.data(), offsets.data() + offsets.size(), is_offset)) {
    throw std::invalid_argument("the estimates do not fit the plan");
  }
  const BatchEstimates estimates{params.data(), covariances.data(),
                                 reinterpret_cast<const Offset*>(offsets.data())};
  MemberFits out = blank_forecasts(count, count);
  const BatchOutput output = out.pointers();
  {
    const Unlocked unlocked;
    forecast_batch(plan, stacks, members, estimates, threads, output);
  }
  return out;
}

Indices choose_for_members(const BatchPlan& plan, const std::vector<HeldStack>& series,
                           const Indices& chosen, const std::vector<Model>& models,
                           std::string_view name, Index threads) {
  const std::vector<Index> members = to_vector(chosen);
  const auto stacks = stacks_of(plan, series, members);
  if (models.empty()) throw std::invalid_argument("there must be a model to choose");
  for (const Model& model : models) model.check(plan.alignment.raw_columns());
  InformationCriterion criterion = InformationCriterion::kBic;
  if (name == "aic") criterion = InformationCriterion::kAic;
  if (name == "hq") criterion = InformationCriterion::kHq;
  Indices choices(chosen.size());
  Index* const out = choices.mutable_data();
  {
    const Unlocked unlocked;
    choose_models(plan, models, criterion, stacks, members, threads, out);
  }
  return choices;
}

// The first four have a row a member, and the others a row a forecast.
struct MemberRecords {
  Statuses status;
  DoubtFlags doubts;
  Indices facts, counts, periods, nobs;
  Doubles actual, forecast, benchmark;
};

MemberRecords flattened(const std::vector<MemberRecord>& records) {
  const auto members = static_cast<Index>(records.size());
  Index rows = 0;
  for (const MemberRecord& record : records) rows += static_cast<Index>(record.forecasts.size());
  MemberRecords out{Statuses(members), DoubtFlags(members), Indices({members, Index{2}}),
                    Indices(members),  Indices(rows),       Indices(rows),
                    Doubles(rows),     Doubles(rows),       Doubles(rows)};
  Index row = 0;
  for (Index item = 0; item < members; ++item) {
    const MemberRecord& record = records[item];
    out.status.mutable_data()[item] = static_cast<std::int8_t>(record.status);
    out.doubts.mutable_data()[item] = record.doubts;
    out.facts.mutable_data()[2 * item] = record.facts.subject;
    out.facts.mutable_data()[2 * item + 1] = record.facts.number;
    out.counts.mutable_data()[item] = static_cast<Index>(record.forecasts.size());
    for (const PastForecast& each : record.forecasts) {
      out.periods.mutable_data()[row] = each.period;
      out.nobs.mutable_data()[row] = each.rows;
      out.actual.mutable_data()[row] = each.actual;
      out.forecast.mutable_data()[row] = each.forecast;
      out.benchmark.mutable_data()[row++] = each.benchmark;
    }
  }
  return out;
}

MemberRecords backtest_members(const BatchPlan& plan, const std::vector<HeldStack>& series,
                               const Indices& chosen, const BatchPlan& benchmark,
                               const WindowPlan& windows, Index threads) {
  const std::vector<Index> members = to_vector(chosen);
  const auto stacks = stacks_of(plan, series, members);
  // The benchmark reads the target alone.
  stacks_of(benchmark, {series[0]}, members);
  if (windows.every < 1 || windows.size < 0 ||
      windows.exog_groups.size() != plan.model.blocks.size())
    throw std::invalid_argument("the windows do not fit the plan");
  std::optional<Unlocked> unlocked(std::in_place);
  const auto records = backtest_batch(plan, benchmark, windows, stacks, members, threads);
  unlocked.reset();
  return flattened(records);
}

void bind_backtest(py::module_& module) {
  py::class_<WindowPlan>(module, "WindowPlan", py::module_local())
      .def(py::init([](const HeldRange& periods, bool expanding, Index size, Index every,
                       std::vector<Index> exog_groups) {
             return WindowPlan{range_of(periods), expanding, size, every, std::move(exog_groups)};
           }),
           py::kw_only(), py::arg("periods"), py::arg("expanding"), py::arg("size"),
           py::arg("every"), py::arg("exog_groups"));
  using R = MemberRecords;
  bind_record(module, "MemberRecords", field("status", &R::status), field("doubts", &R::doubts),
              field("facts", &R::facts), field("counts", &R::counts), field("periods", &R::periods),
              field("nobs", &R::nobs), field("actual", &R::actual), field("forecast", &R::forecast),
              field("benchmark", &R::benchmark));
  module.def("backtest_many", &backtest_members);
}

}  // namespace

void bind_batch(py::module_& module) {
  py::class_<WindowRule>(module, "WindowRule", py::module_local())
      .def(py::init([](Index series, Index lags, Index first_lag, Index horizon,
                       std::string_view anchor, bool at_edge, Index error_span) {
             return WindowRule{series, make_rule(lags, first_lag, horizon, anchor), at_edge,
                               within_reach(error_span)};
           }),
           py::kw_only(), py::arg("series"), py::arg("lags"), py::arg("first_lag"),
           py::arg("horizon"), py::arg("anchor"), py::arg("at_edge"), py::arg("error_span"));
  py::class_<Alignment>(module, "Alignment", py::module_local())
      .def(py::init(&make_alignment), py::kw_only(), py::arg("windows"), py::arg("screens"),
           py::arg("sample"), py::arg("excluded"), py::arg("steps"), py::arg("drop"),
           py::arg("min_rows"));
  py::class_<BatchPlan>(module, "BatchPlan", py::module_local())
      .def(py::init<Model, Alignment, Settings, bool, Index, bool, bool, bool, bool>(),
           py::kw_only(), py::arg("model"), py::arg("alignment"), py::arg("settings"),
           py::arg("fixed_bandwidth") = true, py::arg("least_lags") = 0,
           py::arg("with_doubts") = true, py::arg("with_errors") = false,
           py::arg("with_forecasts") = false, py::arg("with_fingerprints") = false);
  py::class_<HeldStack>(module, "SeriesStack", py::module_local())
      .def_static("placed",
                  [](py::object members) { return HeldStack{std::move(members), {}, nullptr}; })
      .def_static("on_one_calendar", [](Doubles table, HeldCalendar calendar) {
        return HeldStack{{}, std::move(table), std::move(calendar)};
      });
  using F = MemberFits;
  bind_record(module, "MemberFits", field("status", &F::status), field("doubts", &F::doubts),
              field("nobs", &F::nobs), field("params", &F::params), field("ssr", &F::ssr),
              field("sigma2", &F::sigma2), field("fingerprints", &F::fingerprints),
              field("errors", &F::errors), field("forecasts", &F::forecasts),
              field("variances", &F::variances), field("covariances", &F::covariances),
              field("facts", &F::facts), field("offsets", &F::offsets));
  module.def("fit_many", &fit_members);
  module.def("forecast_many", &forecast_members);
  module.def("choose_many", &choose_for_members);
  bind_backtest(module);
}

}  // namespace midas::bindings
