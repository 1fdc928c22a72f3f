#include "profile/batch.hpp"

#include <algorithm>

#include "common/extent.hpp"
#include "common/parallel.hpp"
#include "inference/series_terms.hpp"
#include "profile/sandwich.hpp"

namespace midas {
namespace {

Status screen(const double* data, Index length, bool complete) {
  const Extent extent = extent_of(data, length);
  if (!extent.in_range) return Status::kBadValues;
  return complete && extent.count < length ? Status::kMissing : Status::kFitted;
}

class BatchWorker {
 public:
  BatchWorker(const Design& design, const std::vector<SeriesStack>& stacks,
              const Settings& settings, bool complete, const BatchOutput& output)
      : stacks_(stacks),
        settings_(settings),
        complete_(complete),
        output_(output),
        fitter_(design),
        series_(stacks.size()),
        width_(design.model.param_count()) {}

  void operator()(Index member) {
    const Status status = fit(member);
    output_.status[member] = static_cast<std::int8_t>(status);
    if (status == Status::kFitted) return;
    row(output_.params, member).setConstant(kNaN);
    if (wants_errors()) row(output_.bse, member).setConstant(kNaN);
    output_.ssr[member] = output_.sigma2[member] = kNaN;
    output_.doubts[member] = 0;
  }

 private:
  bool wants_errors() const { return settings_.covariance != Covariance::kNone; }
  Eigen::Map<Vector> row(double* table, Index member) const {
    return {table + member * width_, width_};
  }

  Status fit(Index member) {
    Status worst = Status::kFitted;
    for (std::size_t s = 0; s < stacks_.size(); ++s) {
      const SeriesStack& stack = stacks_[s];
      series_[s] = stack.data + member * stack.stride;
      // A shared series is the caller's to check, once.
      if (stack.stride != 0) worst = std::max(worst, screen(series_[s], stack.length, complete_));
    }
    if (worst != Status::kFitted) return worst;
    Estimate& estimate = fitter_.run(series_.data(), settings_);
    if (estimate.status != Status::kFitted) return estimate.status;
    if (wants_errors()) {
      sandwich_.compute(fitter_, settings_, estimate);
      row(output_.bse, member) = sandwich_.covariance().diagonal().cwiseSqrt();
    }
    terms_.raise_doubts(fitter_, settings_, estimate);
    row(output_.params, member) = fitter_.fit().params;
    output_.ssr[member] = fitter_.fit().ssr;
    output_.sigma2[member] = fitter_.fit().sigma2;
    output_.doubts[member] = estimate.doubts;
    return Status::kFitted;
  }

  const std::vector<SeriesStack>& stacks_;
  const Settings& settings_;
  const bool complete_;
  const BatchOutput& output_;
  Fitter fitter_;
  Sandwich sandwich_;
  SeriesTerms terms_;
  std::vector<const double*> series_;
  const Index width_;
};

}  // namespace

void fit_batch(const Design& design, const std::vector<SeriesStack>& stacks, Index members,
               const Settings& settings, bool complete, Index threads, const BatchOutput& output) {
  parallel_for(members, threads,
               [&] { return BatchWorker(design, stacks, settings, complete, output); });
}

}  // namespace midas
