#include "inference/bootstrap.hpp"

#include <stdexcept>

#include "common/parallel.hpp"
#include "common/signs.hpp"
#include "inference/error_filter.hpp"
#include "inference/shape_test.hpp"
#include "profile/sandwich.hpp"

namespace midas {
namespace {

const Estimate& run_again(Fitter& fitter, const double* const* series, const Settings& settings) {
  const Estimate& estimate = fitter.run(series, settings);
  if (estimate.status != Status::kFitted) throw std::invalid_argument("the model does not fit");
  return estimate;
}

// The population from which the draws come: the sample's fit, taken as the truth.
struct World {
  World(const Design& original, const std::vector<VectorView>& given, const Settings& asked,
        const BootstrapPlan& plan);

  Design design;  // its target is one more series, after the given ones
  Settings settings;
  std::vector<const double*> series;
  Vector target, theta, means, pull;
  Vector residuals, innovations;  // the first before any transform, the second after it
  Vector own_coefficients;        // by lag, from lag 1; empty unless own lags are rebuilt
  ErrorFilter filter;
};

World::World(const Design& original, const std::vector<VectorView>& given, const Settings& asked,
             const BootstrapPlan& plan)
    : design(original), settings(asked), target(given[original.windows.front().series]) {
  for (const VectorView& values : given) series.push_back(values.data());
  Fitter fitter(original);
  const Estimate& estimate = run_again(fitter, series.data(), settings);
  const Fit& fit = fitter.fit();
  theta = estimate.theta;
  means = fitter.columns().shifts() + fitter.moments().means;
  pull = fit.pull;
  residuals = fit.residuals.head(fitter.columns().rows());
  filter.fit(residuals, settings.overlap);
  innovations = residuals.cwiseProduct(plan.scales);
  filter.whiten(innovations);
  if (design.transform) design.transform->undo(residuals.data());

  // Fuller's share is a tuning of the sample at hand, and is held.
  settings.fuller = false;
  design.model.target_errors *= estimate.share;
  for (Block& block : design.model.blocks) block.errors *= estimate.share;
  design.model.uncertainties.clear();

  const Index observed = design.windows.front().series, drawn = static_cast<Index>(series.size());
  series.push_back(nullptr);
  design.windows.front().series = drawn;
  if (pull.size() > 0 || filter.order() > 0) return;
  for (const Block& block : design.model.blocks) {
    if (block.own_lag != 1) continue;
    own_coefficients = fit.lag_coefficients.segment(block.column, block.lags);
    for (Window& window : design.windows) {
      if (window.series == observed) window.series = drawn;
    }
  }
}

class DrawWorker {
 public:
  DrawWorker(const World& world, const BootstrapPlan& plan, BootstrapDraws& out)
      : world_(world),
        plan_(plan),
        out_(out),
        fitter_(world.design),
        shapes_(fitter_, world.settings),
        series_(world.series),
        target_(world.target),
        changes_(Vector::Zero(target_.size())),
        signs_(plan.scales.size()),
        shift_{signs_, world.pull} {
    series_.back() = target_.data();
    if (world.pull.size() > 0) shift_.columns[0] = 0.0;
  }

  void operator()(Index draw) {
    draw_target(draw);
    const bool shifted = world_.pull.size() > 0;
    if (shifted) shift_.rows = signs_.cwiseProduct(plan_.scales).array() - 1.0;
    Estimate& estimate = fitter_.run(series_.data(), world_.settings, shifted ? &shift_ : nullptr);
    if (estimate.status != Status::kFitted) return;
    sandwich_.compute(fitter_, world_.settings, estimate);
    record(draw);
    shapes_.prepare(estimate);
    for (Index a = 0; a < world_.theta.size(); ++a) {
      out_.shape_statistics(a, draw) = shapes_.statistic(a, theta_ = world_.theta);
    }
  }

 private:
  // Periods that are not rows keep their observed values.
  void draw_target(Index draw) {
    draw_signs(plan_.seed, draw, signs_);
    errors_ = signs_.cwiseProduct(world_.innovations);
    world_.filter.colour(errors_);
    if (world_.design.transform) world_.design.transform->undo(errors_.data());
    const std::vector<Index>& periods = world_.design.windows.front().newest;
    const Vector& own = world_.own_coefficients;
    for (Index t = 0; t < errors_.size(); ++t) {
      const Index period = periods[t];
      double change = errors_[t] - world_.residuals[t];
      for (Index j = std::min(own.size(), period); j > 0; --j)
        change += own[j - 1] * changes_[period - j];
      changes_[period] = change;
      target_[period] = world_.target[period] + change;
    }
  }

  void record(Index draw) {
    const Fit& fit = fitter_.fit();
    out_.params.col(draw) = fit.params;
    out_.errors.col(draw) = sandwich_.covariance().diagonal().cwiseSqrt();
    out_.lag_coefficients.col(draw) = fit.lag_coefficients;
    half_.noalias() = sandwich_.directions().lazyProduct(sandwich_.working_covariance());
    out_.lag_errors.col(draw) =
        half_.cwiseProduct(sandwich_.directions()).rowwise().sum().cwiseSqrt();
    moved_ = fitter_.columns().shifts() + fitter_.moments().means - world_.means;
    out_.levels[draw] = moved_[0] - moved_.dot(fit.lag_coefficients);
  }

  const World& world_;
  const BootstrapPlan& plan_;
  BootstrapDraws& out_;
  Fitter fitter_;
  Sandwich sandwich_;
  ShapeTest shapes_;
  std::vector<const double*> series_;
  Vector target_, changes_, signs_, errors_, theta_, moved_;
  Matrix half_;
  ScoreShift shift_;
};

}  // namespace

BootstrapDraws bootstrap(const Design& design, const std::vector<VectorView>& series,
                         const Settings& settings, const BootstrapPlan& plan) {
  const Window& target = design.windows.front();
  if (target.lags != 1 || plan.scales.size() != static_cast<Index>(target.newest.size()) ||
      plan.draws < 0) {
    throw std::invalid_argument("the plan does not fit the design");
  }
  const World world(design, series, settings, plan);
  const auto blank = [&](Index rows) -> Matrix { return Matrix::Constant(rows, plan.draws, kNaN); };
  const Index params = design.model.param_count(), columns = world.means.size();
  BootstrapDraws out{blank(params),
                     blank(params),
                     blank(columns),
                     blank(columns),
                     Vector::Constant(plan.draws, kNaN),
                     blank(world.theta.size())};
  parallel_for(plan.draws, plan.threads, [&] { return DrawWorker(world, plan, out); });
  return out;
}

ShapeIntervals shape_intervals(const Design& design, const double* const* series,
                               const Settings& settings, const Vector& criticals) {
  Fitter fitter(design);
  const Estimate& estimate = run_again(fitter, series, settings);
  if (criticals.size() != estimate.theta.size())
    throw std::invalid_argument("each shape parameter needs a critical value");
  ShapeTest test(fitter, settings);
  test.prepare(estimate);
  ShapeIntervals out{Matrix(criticals.size(), 2),
                     Matrix(2 * criticals.size(), fitter.columns().count())};
  for (Index a = 0; a < criticals.size(); ++a) {
    const auto ends = test.interval(a, criticals[a]);
    for (Index side : {0, 1}) {
      out.ends(a, side) = ends[side].value;
      out.lag_coefficients.row(2 * a + side) = ends[side].lag_coefficients;
    }
  }
  return out;
}

}  // namespace midas
