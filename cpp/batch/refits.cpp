#include "batch/refits.hpp"

#include <algorithm>
#include <stdexcept>

#include "common/parallel.hpp"
#include "inference/series_terms.hpp"
#include "profile/sandwich.hpp"

namespace midas {

Refits::Refits(Index count, Index param_count, Index forecast_count)
    : status(count),
      doubts(count),
      ssr(Vector::Constant(count, kNaN)),
      params(Matrix::Constant(param_count, count, kNaN)),
      forecasts(Vector::Constant(forecast_count, kNaN)),
      variances(forecasts) {}

Refits fit_models(const Design& design, const double* const* series, const IndexTable& choices,
                  const Settings& settings, Index threads) {
  if ((choices.array() >= static_cast<Index>(design.model.blocks.size())).any()) {
    throw std::invalid_argument("a model names a block that does not exist");
  }
  LagColumns columns(design.windows, design.transform.get());
  columns.load(series, design.model.constant);
  Moments moments;
  MomentBuilder(columns).compute(design.model.constant, moments);

  Refits out(choices.rows(), 0, 0);
  const auto fit = [&](Index item) {
    Model model{{}, design.model.target_errors, design.model.constant};
    for (Index block : choices.row(item)) {
      if (block >= 0) model.blocks.push_back(design.model.blocks[block]);
    }
    Estimator estimator(model);
    const Estimate& estimate = estimator.solve(moments, settings);
    out.status[item] = static_cast<std::int8_t>(estimate.status);
    if (estimate.status != Status::kFitted) return;
    out.doubts[item] = estimate.doubts;
    out.ssr[item] = estimate.ssr;
  };
  parallel_for(choices.rows(), threads, [&] { return fit; });
  return out;
}

Refits fit_ranges(const Design& design, const double* const* series, const RangePlan& plan,
                  const Settings& settings, Index threads) {
  const IndexTable& ranges = plan.ranges;
  const auto rows = static_cast<Index>(design.windows.front().newest.size());
  Index columns = 0;
  for (const Window& window : design.windows) columns += window.lags;
  if (design.transform || ranges.cols() != 3 || (ranges.array() < 0).any() ||
      (ranges.col(1).array() > rows).any() ||
      (ranges.col(0).array() >= ranges.col(1).array()).any() ||
      (ranges.col(2).array() > plan.periods.cols()).any() || plan.periods.rows() != columns) {
    throw std::invalid_argument("the plan does not fit the design, or the rows are transformed");
  }

  Refits out(ranges.rows(), design.model.param_count(), plan.periods.cols());
  parallel_for(ranges.rows(), threads, [&] {
    return [&, part = design, own = settings, terms = SeriesTerms(), sandwich = Sandwich(),
            rule = ForecastRule()](Index item) mutable {
      for (std::size_t w = 0; w < part.windows.size(); ++w) {
        const auto first = design.windows[w].newest.begin();
        part.windows[w].newest.assign(first + ranges(item, 0), first + ranges(item, 1));
      }
      Fitter fitter(part);
      Estimate& estimate = fitter.run(series, settings);
      out.status[item] = static_cast<std::int8_t>(estimate.status);
      if (estimate.status != Status::kFitted) return;
      terms.raise_doubts(fitter, settings, estimate);
      out.doubts[item] = estimate.doubts;
      out.ssr[item] = fitter.fit().ssr;
      out.params.col(item) = fitter.fit().params;

      own.bandwidth =
          1.0 + std::max(usual_lags(ranges(item, 1) - ranges(item, 0)), settings.overlap);
      sandwich.compute(fitter, own, estimate);
      sandwich.write_rule(fitter, rule);
      for (Index j = item ? ranges(item - 1, 2) : 0; j < ranges(item, 2); ++j) {
        const auto [mean, variance] = rule.apply(plan.periods.col(j));
        out.forecasts[j] = mean;
        out.variances[j] = variance;
      }
    };
  });
  return out;
}

}  // namespace midas
