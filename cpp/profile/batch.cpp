#include "profile/batch.hpp"

#include <algorithm>
#include <optional>

#include "common/parallel.hpp"
#include "inference/series_terms.hpp"
#include "profile/sandwich.hpp"

namespace midas {

MemberReader::MemberReader(const std::vector<SeriesStack>& stacks) : stacks_(stacks) {
  for (const SeriesStack& stack : stacks) {
    series_.push_back(stack.data);
    extents_.push_back(stack.stride ? Extent() : extent_of(stack.data, stack.length));
  }
}

Status MemberReader::read(Index member, bool accepts_gaps) {
  bool has_gaps = false, is_empty = false;
  for (std::size_t s = 0; s < stacks_.size(); ++s) {
    if (const SeriesStack& stack = stacks_[s]; stack.stride != 0) {
      series_[s] = stack.data + member * stack.stride;
      extents_[s] = extent_of(series_[s], stack.length);
      has_gaps |= extents_[s].has_gaps();
    }
    if (!extents_[s].in_range) return Status::kBadValues;
    is_empty |= extents_[s].count == 0;
  }
  if (is_empty) return Status::kTooFewRows;
  return has_gaps && !accepts_gaps ? Status::kMissing : Status::kFitted;
}

namespace {

Index raw_width(const Alignment& alignment) {
  Index width = 0;
  for (const LagRule& rule : alignment.rules) width += rule.lags;
  return width;
}

class BatchWorker {
 public:
  BatchWorker(const BatchPlan& plan, const std::vector<SeriesStack>& stacks,
              const BatchOutput& output)
      : plan_(plan),
        output_(output),
        settings_(plan.settings),
        reader_(stacks),
        aligner_(plan.alignment),
        design_{{}, plan.model, nullptr},
        row_ahead_(raw_width(plan.alignment)),
        width_(plan.model.param_count()) {
    for (const LagRule& rule : plan.alignment.rules)
      design_.windows.push_back({rule.series, rule.lags, {}});
  }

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
    const bool has_data = aligner_.read_row_ahead(row_ahead_);
    output_.fingerprints[member] =
        fit.ssr + fit.params[0] + (has_data ? row_ahead_.dot(fit.lag_coefficients) : 0.0);
    if (!plan_.with_forecasts) return Status::kFitted;
    if (!plan_.with_errors) sandwich_.compute(*fitter_, settings_, estimate);
    forecast(member, has_data);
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
  parallel_for(members, threads, [&] { return BatchWorker(plan, stacks, output); });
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
