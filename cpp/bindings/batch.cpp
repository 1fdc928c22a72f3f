// Bindings of batches.
#include "profile/batch.hpp"

#include <algorithm>
#include <stdexcept>

#include "bindings/records.hpp"

namespace midas::bindings {
namespace {

struct HeldRule {
  Index series = 0, lags = 1, first_lag = 0, horizon = 0;
  bool at_edge = false;
  Indices period_ends;
};

// A row a member; empty where the plan does not call for it.
struct MemberFits {
  Statuses status;
  DoubtFlags doubts;
  py::array_t<std::int32_t> nobs;
  Doubles params, ssr, sigma2, fingerprints, errors, forecasts, variances, covariances;
  Indices periods, offsets;

  BatchOutput pointers() {
    return {status.mutable_data(),
            doubts.mutable_data(),
            nobs.mutable_data(),
            params.mutable_data(),
            ssr.mutable_data(),
            sigma2.mutable_data(),
            fingerprints.mutable_data(),
            errors.mutable_data(),
            forecasts.mutable_data(),
            variances.mutable_data(),
            covariances.mutable_data(),
            periods.mutable_data(),
            reinterpret_cast<Aligner::Offset*>(offsets.mutable_data())};
  }
};

template <typename Array>
Array filled(std::vector<Index> shape, typename Array::value_type value) {
  Array array(std::move(shape));
  std::fill_n(array.mutable_data(), array.size(), value);
  return array;
}

BatchPlan make_plan(Model model, const std::vector<HeldRule>& rules, const Flags& wanted,
                    Index steps, bool drop, const Settings& settings, Vector bandwidths,
                    bool accepts_gaps, bool with_doubts, bool with_errors, bool with_forecasts) {
  Alignment alignment{{}, {wanted.data(), wanted.data() + wanted.size()}, steps, drop};
  Index columns = 0;
  for (const HeldRule& rule : rules) {
    alignment.rules.push_back({rule.series, rule.lags, rule.first_lag, rule.horizon, rule.at_edge,
                               to_vector(rule.period_ends)});
    columns += rule.lags;
  }
  model.check(columns);
  if (bandwidths.size() <= wanted.size() || model.param_count() < 1)
    throw std::invalid_argument("a malformed plan");
  return {std::move(model), std::move(alignment), settings,    std::move(bandwidths),
          accepts_gaps,     with_doubts,          with_errors, with_forecasts};
}

std::vector<SeriesStack> stacks_of(const BatchPlan& plan, const std::vector<Doubles>& series,
                                   Index members) {
  std::vector<SeriesStack> stacks;
  std::vector<Index> lengths;
  for (const Doubles& values : series) {
    const bool shared = values.ndim() == 1;
    if (!shared && (values.ndim() != 2 || values.shape(0) != members)) {
      throw std::invalid_argument("a series must be shared, or have a row a member");
    }
    lengths.push_back(values.shape(values.ndim() - 1));
    stacks.push_back({values.data(), lengths.back(), shared ? 0 : lengths.back()});
  }
  plan.alignment.check(lengths);
  return stacks;
}

MemberFits blank_forecasts(Index members, Index forecast) {
  MemberFits out;
  out.status = Statuses(members);
  out.doubts = filled<DoubtFlags>({members}, 0);
  out.forecasts = filled<Doubles>({forecast}, kNaN);
  out.variances = filled<Doubles>({forecast}, kNaN);
  out.periods = filled<Indices>({forecast}, -1);
  return out;
}

MemberFits fit_members(const BatchPlan& plan, const std::vector<Doubles>& series, Index members,
                       Index threads) {
  const auto stacks = stacks_of(plan, series, members);
  const Index width = plan.model.param_count(), forecast = plan.with_forecasts ? members : 0;
  MemberFits out = blank_forecasts(members, forecast);
  out.nobs = filled<decltype(out.nobs)>({members}, 0);
  out.params = filled<Doubles>({members, width}, kNaN);
  for (Doubles* own : {&out.ssr, &out.sigma2, &out.fingerprints})
    *own = filled<Doubles>({members}, kNaN);
  out.errors = filled<Doubles>({plan.with_errors ? members : 0, width}, kNaN);
  out.covariances = filled<Doubles>({forecast, width, width}, kNaN);
  out.offsets = filled<Indices>({forecast, static_cast<Index>(plan.alignment.rules.size()), 2}, 0);
  const BatchOutput output = out.pointers();
  {
    const Unlocked unlocked;
    fit_batch(plan, stacks, members, threads, output);
  }
  return out;
}

MemberFits forecast_members(const BatchPlan& plan, const std::vector<Doubles>& series,
                            const Doubles& params, const Doubles& covariances,
                            const Indices& offsets, Index threads) {
  const std::vector<LagRule>& rules = plan.alignment.rules;
  const Index width = plan.model.param_count(), members = params.size() / width;
  const auto count = static_cast<Index>(rules.size());
  bool fits = covariances.size() == params.size() * width && offsets.size() == 2 * members * count;
  for (Index i = 0; fits && i < members * count; ++i) {
    const Index first_lag = offsets.data()[2 * i], horizon = offsets.data()[2 * i + 1];
    fits = first_lag >= 0 && first_lag <= INT32_MAX && horizon >= 0 &&
           horizon <= rules[i % count].horizon;
  }
  if (!fits) throw std::invalid_argument("the estimates do not fit the plan");
  const auto stacks = stacks_of(plan, series, members);
  MemberFits out = blank_forecasts(members, members);
  BatchOutput batch = out.pointers();
  // These three are only read.
  batch.params = const_cast<double*>(params.data());
  batch.covariances = const_cast<double*>(covariances.data());
  batch.offsets = reinterpret_cast<Aligner::Offset*>(const_cast<Index*>(offsets.data()));
  {
    const Unlocked unlocked;
    forecast_batch(plan, stacks, members, threads, batch);
  }
  return out;
}

}  // namespace

void bind_batch(py::module_& module) {
  using R = HeldRule;
  bind_record(module, "LagRule", field("series", &R::series), field("lags", &R::lags),
              field("first_lag", &R::first_lag), field("horizon", &R::horizon),
              field("at_edge", &R::at_edge), field("period_ends", &R::period_ends));
  using F = MemberFits;
  bind_record(module, "MemberFits", field("status", &F::status), field("doubts", &F::doubts),
              field("nobs", &F::nobs), field("params", &F::params), field("ssr", &F::ssr),
              field("sigma2", &F::sigma2), field("fingerprints", &F::fingerprints),
              field("errors", &F::errors), field("forecasts", &F::forecasts),
              field("variances", &F::variances), field("covariances", &F::covariances),
              field("periods", &F::periods), field("offsets", &F::offsets));
  py::class_<BatchPlan>(module, "BatchPlan", py::module_local())
      .def(py::init(&make_plan), py::kw_only(), py::arg("model"), py::arg("rules"),
           py::arg("wanted"), py::arg("steps"), py::arg("drop"), py::arg("settings"),
           py::arg("bandwidths"), py::arg("accepts_gaps"), py::arg("with_doubts"),
           py::arg("with_errors"), py::arg("with_forecasts"));
  module.def("fit_many", &fit_members);
  module.def("forecast_many", &forecast_members);
}

}  // namespace midas::bindings
