#include "profile/batch.hpp"

#include <algorithm>
#include <memory>
#include <optional>

#include "common/parallel.hpp"
#include "inference/series_terms.hpp"
#include "lanes/lane_fitter.hpp"
#include "profile/sandwich.hpp"

namespace midas {
namespace {

Index raw_width(const Alignment& alignment) {
  Index width = 0;
  for (const LagRule& rule : alignment.rules) width += rule.lags;
  return width;
}

std::vector<Window> blank_windows(const Alignment& alignment) {
  std::vector<Window> windows;
  for (const LagRule& rule : alignment.rules) windows.push_back({rule.series, rule.lags, {}});
  return windows;
}

// Fits one member at a time.
class BatchWorker {
 public:
  BatchWorker(const BatchPlan& plan, const std::vector<SeriesStack>& stacks,
              const BatchOutput& output)
      : plan_(plan),
        output_(output),
        settings_(plan.settings),
        reader_(stacks),
        aligner_(plan.alignment),
        design_{blank_windows(plan.alignment), plan.model, nullptr},
        row_ahead_(raw_width(plan.alignment)),
        width_(plan.model.param_count()) {}

  void operator()(Index member) { output_.status[member] = static_cast<std::int8_t>(fit(member)); }

 private:
  Eigen::Map<Vector> row(double* table, Index member) const {
    return {table + member * width_, width_};
  }
  Index rows() const { return static_cast<Index>(design_.windows[0].newest.size()); }

  Status align() {
    aligner_.read_edges(reader_.series(), reader_.extents());
    if (!plan_.accepts_gaps && reader_.extents() == aligned_) return Status::kFitted;
    aligned_.clear();
    if (!aligner_.find_rows(design_.windows)) return Status::kMissing;
    if (rows() <= width_) return Status::kTooFewRows;
    fitter_ ? fitter_->lay_out() : void(fitter_.emplace(design_));
    settings_.bandwidth = plan_.bandwidths[rows()];
    aligned_ = reader_.extents();
    return Status::kFitted;
  }

  void forecast(Index member, bool has_data) {
    const Matrix& to_params = sandwich_.to_params();
    half_.noalias() = to_params.lazyProduct(sandwich_.working_covariance());
    Matrix::Map(output_.covariances + member * width_ * width_, width_, width_).noalias() =
        half_.lazyProduct(to_params.transpose());
    const auto& offsets = aligner_.offsets();
    std::copy(offsets.begin(), offsets.end(), output_.offsets + member * offsets.size());
    output_.periods[member] = aligner_.period_ahead();
    if (!has_data) return;
    const auto [mean, variance] = sandwich_.predict(*fitter_, row_ahead_);
    output_.forecasts[member] = mean;
    output_.variances[member] = variance;
  }

  Status fit(Index member) {
    Status status = reader_.read(member, plan_.accepts_gaps);
    if (status != Status::kFitted || (status = align()) != Status::kFitted) return status;
    Estimate& estimate = fitter_->run(reader_.series(), settings_);
    if (estimate.status != Status::kFitted) return estimate.status;
    if (plan_.with_errors) {
      sandwich_.compute(*fitter_, settings_, estimate);
      row(output_.errors, member) = sandwich_.covariance().diagonal().cwiseSqrt();
    }
    if (plan_.with_doubts) terms_.raise_doubts(*fitter_, settings_, estimate);
    const Fit& fit = fitter_->fit();
    row(output_.params, member) = fit.params;
    output_.nobs[member] = static_cast<std::int32_t>(rows());
    output_.ssr[member] = fit.ssr;
    output_.sigma2[member] = fit.sigma2;
    output_.doubts[member] = estimate.doubts;
    output_.fingerprints[member] = reader_.fingerprint();
    if (!plan_.with_forecasts) return Status::kFitted;
    if (!plan_.with_errors) sandwich_.compute(*fitter_, settings_, estimate);
    forecast(member, aligner_.read_row_ahead(row_ahead_));
    return Status::kFitted;
  }

  const BatchPlan& plan_;
  const BatchOutput& output_;
  Settings settings_;
  MemberReader reader_;
  Aligner aligner_;
  Design design_;
  std::vector<Extent> aligned_;  // those for which the design and the fitter stand
  std::optional<Fitter> fitter_;
  Sandwich sandwich_;
  SeriesTerms terms_;
  Vector row_ahead_;
  Matrix half_;
  const Index width_;
};

// Fits neighbouring members that have the same rows side by side. Whether a member is served so
// depends on its own data alone, and thus not on how the batch is divided.
class LaneWorker {
 public:
  LaneWorker(const BatchPlan& plan, const std::vector<SeriesStack>& stacks, Index members,
             const BatchOutput& output)
      : plan_(plan),
        stacks_(stacks),
        total_(members),
        output_(output),
        alone_(plan, stacks, output),
        reader_(stacks),
        aligner_(plan.alignment),
        windows_(blank_windows(plan.alignment)),
        fitter_(plan.model) {}

  void operator()(Index begin, Index end) {
    for (Index member = begin; member < end; ++member) {
      if (reader_.read(member, false) != Status::kFitted || !reader_.is_nearly_complete() ||
          !align()) {
        alone_(member);
        continue;
      }
      output_.fingerprints[member] = reader_.fingerprint();
      members_[waiting_] = member;
      series_[waiting_].assign(reader_.series(), reader_.series() + reader_.extents().size());
      if (++waiting_ == kPackSize) flush();
    }
    flush();
  }

 private:
  Index rows() const { return static_cast<Index>(windows_[0].newest.size()); }

  bool align() {
    if (reader_.extents() == aligned_) return suits_;
    flush();
    aligned_ = reader_.extents();
    aligner_.read_edges(reader_.series(), reader_.extents());
    suits_ = aligner_.find_rows(windows_) && rows() > plan_.model.param_count() &&
             LaneFitter::suits(windows_);
    if (suits_) fitter_.lay_out(windows_);
    return suits_;
  }

  void flush() {
    if (waiting_ == 0) return;
    const double* const* series[kPackSize];
    for (int lane = 0; lane < kPackSize; ++lane)
      series[lane] = series_[std::min(lane, waiting_ - 1)].data();
    const Index next = members_[waiting_ - 1] + 1,
                count = std::min<Index>(kPackSize, total_ - next);
    ahead_.clear();
    for (const SeriesStack& stack : stacks_) {
      if (stack.stride) ahead_.add(stack.data + next * stack.stride, count * stack.stride);
    }
    fitter_.run(series, plan_.with_doubts, ahead_);
    for (int lane = 0; lane < waiting_; ++lane) {
      const Index member = members_[lane];
      const LaneFitter::Outcome* const found = fitter_.outcome(lane);
      if (!found) {
        output_.fingerprints[member] = kNaN;  // In case it fails.
        alone_(member);
        continue;
      }
      output_.status[member] = static_cast<std::int8_t>(Status::kFitted);
      std::copy_n(found->params.data(), found->params.size(),
                  output_.params + member * found->params.size());
      output_.nobs[member] = static_cast<std::int32_t>(rows());
      output_.ssr[member] = found->ssr;
      output_.sigma2[member] = found->sigma2;
      output_.doubts[member] = found->doubts;
    }
    waiting_ = 0;
  }

  const BatchPlan& plan_;
  const std::vector<SeriesStack>& stacks_;
  const Index total_;
  const BatchOutput& output_;
  BatchWorker alone_;
  MemberReader reader_;
  Aligner aligner_;
  std::vector<Window> windows_;
  std::vector<Extent> aligned_;  // those for which the windows stand
  bool suits_ = false;
  LaneFitter fitter_;
  Prefetcher ahead_;
  int waiting_ = 0;
  Index members_[kPackSize];
  std::vector<const double*> series_[kPackSize];
};

// Returns the prediction for a row of raw columns, and sets its gradient in the parameters.
double predict_from(const Model& model, const double* params, const Vector& row, Vector& gradient) {
  Index param = model.constant;
  double mean = model.constant ? params[0] : 0.0;
  gradient[0] = 1.0;
  for (const Block& block : model.blocks) {
    const auto lags = row.segment(block.column, block.lags);
    auto own = gradient.segment(param, block.param_count());
    if (block.shape) {
      Vector weights(block.lags);
      block.shape->weights(params + param + 1, weights);
      own << weights.dot(lags), params[param] * block.shape->jacobian(weights).transpose() * lags;
    } else if (block.has_basis()) {
      own = block.to_params.transpose().triangularView<Eigen::Lower>().solve(
          block.basis.transpose() * lags);
    } else {
      own = lags;
    }
    mean += own.head(block.linear_count()).dot(Vector::Map(params + param, block.linear_count()));
    param += block.param_count();
  }
  return mean;
}

}  // namespace

void fit_batch(const BatchPlan& plan, const std::vector<SeriesStack>& stacks, Index members,
               Index threads, const BatchOutput& output) {
  if (plan.with_errors || plan.with_forecasts || !LaneFitter::suits(plan.model, plan.settings))
    return parallel_for(members, threads, [&] { return BatchWorker(plan, stacks, output); });
  constexpr Index kBlock = 4 * kPackSize;
  parallel_for((members + kBlock - 1) / kBlock, threads, [&] {
    return [members, worker = std::make_shared<LaneWorker>(plan, stacks, members, output)](
               Index block) { (*worker)(block* kBlock, std::min((block + 1) * kBlock, members)); };
  });
}

void forecast_batch(const BatchPlan& plan, const std::vector<SeriesStack>& stacks, Index members,
                    Index threads, const BatchOutput& batch) {
  const Index width = plan.model.param_count();
  parallel_for(members, threads, [&] {
    return [&, reader = MemberReader(stacks), aligner = Aligner(plan.alignment),
            row = Vector(raw_width(plan.alignment)),
            gradient = Vector(width)](Index member) mutable {
      const Status status = reader.read(member, plan.accepts_gaps);
      batch.status[member] = static_cast<std::int8_t>(status);
      const double* const params = batch.params + member * width;
      if (status != Status::kFitted || Vector::Map(params, width).hasNaN()) return;
      aligner.read_edges(reader.series(), reader.extents());
      const Index at_hand = aligner.sum_of_newest();
      aligner.read_edges(reader.series(), reader.extents(),
                         batch.offsets + member * plan.alignment.rules.size());
      batch.periods[member] = aligner.period_ahead();
      if (!aligner.read_row_ahead(row)) return;
      batch.doubts[member] = at_hand > aligner.sum_of_newest();
      batch.forecasts[member] = predict_from(plan.model, params, row, gradient);
      const auto covariance = Matrix::Map(batch.covariances + member * width * width, width, width);
      batch.variances[member] = gradient.dot(covariance * gradient);
    };
  });
}

}  // namespace midas
