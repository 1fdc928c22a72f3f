#include "batch/batch.hpp"

#include <algorithm>
#include <memory>
#include <optional>
#include <utility>

#include "common/parallel.hpp"
#include "inference/series_terms.hpp"
#include "lanes/lane_fitter.hpp"
#include "profile/sandwich.hpp"

namespace midas {
namespace {

// What every worker reads and writes. An item is a place in `members`, and a row of the output.
struct BatchJob {
  const BatchPlan& plan;
  const std::vector<SeriesStack>& stacks;
  const std::vector<Index>& members;
  const BatchOutput& output;

  Index size() const { return static_cast<Index>(members.size()); }
};

double bandwidth_for(const BatchPlan& plan, const Member& member) {
  if (plan.fixed_bandwidth) return plan.settings.bandwidth;
  Index lags = std::max(plan.least_lags, member.error_overlap());
  if (!plan.settings.automatic_bandwidth) lags = std::max(lags, usual_lags(member.rows()));
  return lags + 1.0;
}

// Fits one member at a time.
class BatchWorker {
 public:
  explicit BatchWorker(const BatchJob& job)
      : job_(job),
        plan_(job.plan),
        output_(job.output),
        settings_(plan_.settings),
        member_(plan_.alignment, job.stacks),
        design_{member_.windows(), plan_.model, nullptr},
        row_ahead_(plan_.alignment.raw_columns()),
        width_(plan_.model.param_count()) {}

  void operator()(Index item) {
    const Status status = fit(item);
    output_.status[item] = static_cast<std::int8_t>(status);
    if (status != Status::kCollinear) output_.facts[item] = member_.facts();
  }

 private:
  Eigen::Map<Vector> row(double* table, Index item) const {
    return {table + item * width_, width_};
  }

  Status align() {
    bool changed = false;
    const Status status = member_.find_enough_rows(width_, changed);
    is_laid_out_ = is_laid_out_ && !changed;
    if (status != Status::kFitted || std::exchange(is_laid_out_, true)) return status;
    design_.windows = member_.windows();
    if (fitter_) {
      fitter_->lay_out();
    } else {
      fitter_.emplace(design_);
    }
    settings_.bandwidth = bandwidth_for(plan_, member_);
    return Status::kFitted;
  }

  void forecast(Index item) {
    const Matrix& to_params = sandwich_.to_params();
    half_.noalias() = to_params.lazyProduct(sandwich_.working_covariance());
    Matrix::Map(output_.covariances + item * width_ * width_, width_, width_).noalias() =
        half_.lazyProduct(to_params.transpose());
    member_.write_offsets(output_.offsets + item * design_.windows.size());
    if (!member_.read_row(member_.period_ahead(), row_ahead_)) return;
    sandwich_.write_rule(*fitter_, rule_);
    const auto [mean, variance] = rule_.apply(row_ahead_);
    output_.forecasts[item] = mean;
    output_.variances[item] = variance;
  }

  Status fit(Index item) {
    Status status = member_.read(job_.members[item]);
    if (plan_.with_fingerprints) output_.fingerprints[item] = member_.fingerprint();
    if (status == Status::kFitted) status = align();
    if (status != Status::kFitted) return status;
    Estimate& estimate = fitter_->run(member_.values().data(), settings_);
    if (estimate.status == Status::kCollinear && !estimate.culprits.empty())
      output_.facts[item].subject = estimate.culprits.back();
    if (estimate.status != Status::kFitted) return estimate.status;
    // Some doubts about a shape show only in the covariance.
    const bool doubts_shapes = plan_.with_doubts && estimate.theta.size() > 0;
    if (plan_.with_errors || plan_.with_forecasts || doubts_shapes)
      sandwich_.compute(*fitter_, settings_, estimate);
    if (plan_.with_errors)
      row(output_.errors, item) = sandwich_.covariance().diagonal().cwiseSqrt();
    if (plan_.with_doubts) terms_.raise_doubts(*fitter_, settings_, estimate);
    const Fit& fit = fitter_->fit();
    row(output_.params, item) = fit.params;
    output_.nobs[item] = static_cast<std::int32_t>(member_.rows());
    output_.ssr[item] = fit.ssr;
    output_.sigma2[item] = fit.sigma2;
    output_.doubts[item] = estimate.doubts | member_.doubts();
    if (plan_.with_forecasts) forecast(item);
    return Status::kFitted;
  }

  const BatchJob& job_;
  const BatchPlan& plan_;
  const BatchOutput& output_;
  Settings settings_;
  Member member_;
  Design design_;
  std::optional<Fitter> fitter_;
  bool is_laid_out_ = false;  // for the member's present rows
  Sandwich sandwich_;
  SeriesTerms terms_;
  ForecastRule rule_;
  Vector row_ahead_;
  Matrix half_;
  const Index width_;
};

// Fits neighbouring members that have the same rows side by side. Whether a member is served so
// depends on its own data alone, and thus not on how the batch is divided.
class LaneWorker {
 public:
  explicit LaneWorker(const BatchJob& job)
      : job_(job), alone_(job), member_(job.plan.alignment, job.stacks), fitter_(job.plan.model) {}

  void operator()(Index begin, Index end) {
    for (Index item = begin; item < end; ++item) {
      const bool is_whole = member_.read(job_.members[item]) == Status::kFitted &&
                            member_.is_nearly_complete() && !member_.doubts();
      if (!is_whole || !align()) {
        alone_(item);
        continue;
      }
      if (job_.plan.with_fingerprints) job_.output.fingerprints[item] = member_.fingerprint();
      items_[waiting_] = item;
      series_[waiting_] = member_.values();
      if (++waiting_ == kPackSize) flush();
    }
    flush();
  }

 private:
  bool align() {
    bool changed = false;
    if (member_.find_rows(changed) != Status::kFitted) return false;
    if (!changed) return suits_;
    flush();
    windows_ = member_.windows();
    const Index fewest = std::max(job_.plan.model.param_count() + 1, job_.plan.alignment.min_rows);
    suits_ = member_.rows() >= fewest && LaneFitter::suits(windows_);
    if (suits_) fitter_.lay_out(windows_, bandwidth_for(job_.plan, member_));
    return suits_;
  }

  void prefetch_after(Index item) {
    ahead_.clear();
    if (item + 1 == job_.size()) return;
    const Index next = job_.members[item + 1];
    const Index count = std::min<Index>(kPackSize, job_.members.back() + 1 - next);
    for (const SeriesStack& stack : job_.stacks) {
      if (stack.stride) ahead_.add(stack.table + next * stack.stride, count * stack.stride);
    }
  }

  void flush() {
    if (waiting_ == 0) return;
    const double* const* series[kPackSize];
    for (int lane = 0; lane < kPackSize; ++lane)
      series[lane] = series_[std::min(lane, waiting_ - 1)].data();
    prefetch_after(items_[waiting_ - 1]);
    fitter_.run(series, job_.plan.with_doubts, ahead_);
    const BatchOutput& output = job_.output;
    for (int lane = 0; lane < waiting_; ++lane) {
      const Index item = items_[lane];
      const LaneFitter::Outcome* const found = fitter_.outcome(lane);
      if (!found) {
        alone_(item);
        continue;
      }
      output.status[item] = static_cast<std::int8_t>(Status::kFitted);
      std::copy_n(found->params.data(), found->params.size(),
                  output.params + item * found->params.size());
      output.nobs[item] = static_cast<std::int32_t>(windows_[0].newest.size());
      output.ssr[item] = found->ssr;
      output.sigma2[item] = found->sigma2;
      output.doubts[item] = found->doubts;
    }
    waiting_ = 0;
  }

  const BatchJob& job_;
  BatchWorker alone_;
  Member member_;
  std::vector<Window> windows_;  // those of the members that wait
  bool suits_ = false;
  LaneFitter fitter_;
  Prefetcher ahead_;
  int waiting_ = 0;
  Index items_[kPackSize];
  std::vector<const double*> series_[kPackSize];
};

// The rule that reported parameters imply, with the directions of those parameters. Its vectors and
// matrices must have their sizes, and zeros.
void write_rule(const Model& model, const double* params, ForecastRule& rule) {
  if (model.constant) {
    rule.means[0] = params[0];
    rule.directions(0, 0) = 1.0;
  }
  Index param = model.constant;
  for (const Block& block : model.blocks) {
    auto directions = rule.directions.block(block.column, param, block.lags, block.param_count());
    if (block.shape) {
      Vector weights(block.lags);
      block.shape->weights(params + param + 1, weights);
      directions << weights, params[param] * block.shape->jacobian(weights);
    } else if (block.has_basis()) {
      directions =
          block.to_params.triangularView<Eigen::Upper>().solve<Eigen::OnTheRight>(block.basis);
    } else {
      directions.setIdentity();
    }
    const Index linear = block.linear_count();
    rule.coefficients.segment(block.column, block.lags) =
        directions.leftCols(linear) * Vector::Map(params + param, linear);
    param += block.param_count();
  }
}

// Forecasts one member at a time, from its estimates.
class ForecastWorker {
 public:
  ForecastWorker(const BatchJob& job, const BatchEstimates& estimates)
      : job_(job),
        estimates_(estimates),
        member_(job.plan.alignment, job.stacks),
        row_(Vector::Zero(job.plan.alignment.raw_columns())),
        rule_{row_, row_, Matrix::Zero(row_.size(), job.plan.model.param_count()), {}} {}

  void operator()(Index item) {
    const BatchOutput& output = job_.output;
    const Index width = rule_.directions.cols();
    const Status status = member_.read(job_.members[item]);
    output.status[item] = static_cast<std::int8_t>(status);
    const double* const params = estimates_.params + item * width;
    if (status != Status::kFitted || Vector::Map(params, width).hasNaN()) return;
    const bool has_news =
        member_.impose_offsets(estimates_.offsets + item * member_.windows().size());
    if (!member_.read_row(member_.period_ahead(), row_)) return;
    write_rule(job_.plan.model, params, rule_);
    rule_.covariance = Matrix::Map(estimates_.covariances + item * width * width, width, width);
    const auto [mean, variance] = rule_.apply(row_);
    output.doubts[item] = has_news;
    output.forecasts[item] = mean;
    output.variances[item] = variance;
  }

 private:
  const BatchJob& job_;
  const BatchEstimates& estimates_;
  Member member_;
  Vector row_;
  ForecastRule rule_;
};

}  // namespace

void fit_batch(const BatchPlan& plan, const std::vector<SeriesStack>& stacks,
               const std::vector<Index>& members, Index threads, const BatchOutput& output) {
  const BatchJob job{plan, stacks, members, output};
  if (plan.with_errors || plan.with_forecasts || !LaneFitter::suits(plan.model, plan.settings))
    return parallel_for(job.size(), threads, [&] { return BatchWorker(job); });
  constexpr Index kBlock = 4 * kPackSize;
  parallel_for((job.size() + kBlock - 1) / kBlock, threads, [&] {
    return [&job, worker = std::make_shared<LaneWorker>(job)](Index block) {
      (*worker)(kBlock* block, std::min(kBlock * (block + 1), job.size()));
    };
  });
}

void forecast_batch(const BatchPlan& plan, const std::vector<SeriesStack>& stacks,
                    const std::vector<Index>& members, const BatchEstimates& estimates,
                    Index threads, const BatchOutput& output) {
  const BatchJob job{plan, stacks, members, output};
  parallel_for(job.size(), threads, [&] { return ForecastWorker(job, estimates); });
}

}  // namespace midas
