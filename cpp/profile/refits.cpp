#include "profile/refits.hpp"

#include <stdexcept>

#include "common/parallel.hpp"

namespace midas {

Refits::Refits(Index count, Index param_count, Index columns)
    : status(count),
      doubts(count),
      ssr(Vector::Constant(count, kNaN)),
      params(Matrix::Constant(param_count, count, kNaN)),
      lag_coefficients(Matrix::Constant(columns, count, kNaN)),
      means(lag_coefficients) {}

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
    Model model{{}, design.model.target_error_var, design.model.constant};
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

Refits fit_ranges(const Design& design, const double* const* series, const IndexTable& ranges,
                  const Settings& settings, Index threads) {
  const auto rows = static_cast<Index>(design.windows.front().newest.size());
  if (design.transform || ranges.cols() != 2 || (ranges.array() < 0).any() ||
      (ranges.array() > rows).any() || (ranges.col(0).array() >= ranges.col(1).array()).any()) {
    throw std::invalid_argument("a range lies outside the rows, or the rows are transformed");
  }
  Index columns = 0;
  for (const Window& window : design.windows) columns += window.lags;

  Refits out(ranges.rows(), design.model.param_count(), columns);
  parallel_for(ranges.rows(), threads, [&] {
    return [&, part = design](Index item) mutable {
      for (std::size_t w = 0; w < part.windows.size(); ++w) {
        const auto first = design.windows[w].newest.begin();
        part.windows[w].newest.assign(first + ranges(item, 0), first + ranges(item, 1));
      }
      Fitter fitter(part);
      const Estimate& estimate = fitter.run(series, settings);
      out.status[item] = static_cast<std::int8_t>(estimate.status);
      if (estimate.status != Status::kFitted) return;
      out.doubts[item] = estimate.doubts;
      out.ssr[item] = fitter.fit().ssr;
      out.params.col(item) = fitter.fit().params;
      out.lag_coefficients.col(item) = fitter.fit().lag_coefficients;
      out.means.col(item) = fitter.columns().shifts() + fitter.moments().means;
    };
  });
  return out;
}

}  // namespace midas
