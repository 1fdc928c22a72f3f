#include "batch/backtest.hpp"

#include <algorithm>
#include <map>
#include <memory>

#include "common/parallel.hpp"
#include "profile/fitter.hpp"
#include "profile/running_moments.hpp"

namespace midas {
namespace {

Index count_through(const std::vector<Index>& periods, Index last) {
  return std::upper_bound(periods.begin(), periods.end(), last) - periods.begin();
}

// Refits one model on the windows of one member after another.
class WindowFitter {
 public:
  WindowFitter(const BatchPlan& plan, const std::vector<SeriesStack>& stacks,
               std::vector<Index> exog_groups)
      : member(plan.alignment, stacks),
        plan_(plan),
        exog_groups_(std::move(exog_groups)),
        row_(plan.alignment.raw_columns()),
        coefficients_(row_.size()) {}

  // Takes the member's present rows, as far as their periods are among `allowed`.
  void load(const std::vector<Index>& allowed) {
    const std::vector<Index>& own = member.windows()[0].newest;
    rows_.clear();
    periods_.clear();
    auto next = allowed.begin();
    for (std::size_t row = 0; row < own.size(); ++row) {
      while (next != allowed.end() && *next < own[row]) ++next;
      if (next == allowed.end() || *next != own[row]) continue;
      rows_.push_back(row);
      periods_.push_back(own[row]);
    }
    moments_.load(member.windows(), member.values().data(), rows_, plan_.model.constant);
    begin_ = end_ = -1;
  }

  // NaN if the window cannot be fitted or the period lacks a lag. Windows must come in order.
  double forecast(const PastForecast& wanted) {
    const Index begin = count_through(periods_, wanted.first - 1);
    const Index end = count_through(periods_, wanted.last);
    if (begin != begin_ || end != end_) status_ = fit(begin, end);
    if (status_ != Status::kFitted || !member.read_row(wanted.period, row_)) return kNaN;
    return moments_.levels()[0] + (row_ - moments_.levels()).dot(coefficients_);
  }

  // Of the latest window.
  Index rows() const { return end_ - begin_; }
  Status status() const { return status_; }

  Member member;

 private:
  struct Reduced {
    explicit Reduced(Model kept) : model(std::move(kept)), estimator(model) {}

    Model model;
    Estimator estimator;
  };

  Status fit(Index begin, Index end) {
    begin_ = begin;
    end_ = end;
    if (begin >= end) return Status::kTooFewRows;
    Reduced& reduced = informative_part();
    if (end - begin <= reduced.model.param_count()) return Status::kTooFewRows;
    const Estimate& estimate =
        reduced.estimator.solve(moments_.move_to(begin, end), plan_.settings);
    if (estimate.status != Status::kFitted) return estimate.status;
    coefficients_.setZero();
    reduced.estimator.profile().expand(estimate.weights, estimate.coefficients, coefficients_);
    coefficients_[0] = 0.0;
    return Status::kFitted;
  }

  // The model without any dummy whose event is not in the window. Where a column's base category
  // is absent, the first that is present takes its place.
  Reduced& informative_part() {
    const std::vector<Block>& blocks = plan_.model.blocks;
    kept_.assign(blocks.size(), true);
    for (std::size_t b = 0; b < exog_groups_.size();) {
      const Index group = exog_groups_[b];
      Index ones = 0, first_present = -1;
      for (; b < exog_groups_.size() && exog_groups_[b] == group; ++b) {
        if (group < 0) continue;
        Index nonzero = 0;
        for (Index row = begin_; row < end_; ++row) {
          const double value = moments_.value(row, blocks[b].column);
          nonzero += value != 0.0;
          ones += value == 1.0;
        }
        kept_[b] = nonzero > 0;
        if (nonzero > 0 && first_present < 0) first_present = b;
      }
      if (plan_.model.constant && ones == rows()) kept_[first_present] = false;
    }
    std::unique_ptr<Reduced>& reduced = by_kept_[kept_];
    if (!reduced) {
      Model model{{}, {}, plan_.model.constant};
      for (std::size_t b = 0; b < blocks.size(); ++b) {
        if (kept_[b]) model.blocks.push_back(blocks[b]);
      }
      reduced = std::make_unique<Reduced>(std::move(model));
    }
    return *reduced;
  }

  const BatchPlan& plan_;
  const std::vector<Index> exog_groups_;
  std::vector<char> kept_;
  std::map<std::vector<char>, std::unique_ptr<Reduced>> by_kept_;
  RunningMoments moments_;
  std::vector<Index> rows_, periods_;
  Index begin_ = -1, end_ = -1;
  Status status_ = Status::kFitted;
  Vector row_, coefficients_;
};

class Backtester {
 public:
  Backtester(const BatchPlan& plan, const BatchPlan& benchmark, const WindowPlan& windows,
             const std::vector<SeriesStack>& stacks)
      : plan_(plan),
        windows_(windows),
        model_(plan, stacks, windows.exog_groups),
        target_(stacks.begin(), stacks.begin() + 1),
        benchmark_(benchmark, target_, {}),
        row_(plan.alignment.raw_columns()) {}

  void run(Index member, MemberRecord& out) {
    Member& own = model_.member;
    bool changed = false;
    out.status = own.read(member);
    if (out.status == Status::kFitted)
      out.status = own.find_enough_rows(plan_.model.param_count(), changed);
    out.facts = own.facts();
    if (out.status != Status::kFitted) return;
    rows_ = own.windows()[0].newest;
    choose_windows(periods_to_forecast(), out.forecasts);
    out.doubts = own.doubts();
    out.status = forecast_each_variant(out);
    if (out.status != Status::kFitted) {
      out = {out.status, {-1, -1}, 0, {}};
      return;
    }
    benchmark_.member.read(member);
    benchmark_.member.find_rows(changed);
    benchmark_.load(benchmark_.member.windows()[0].newest);
    for (PastForecast& each : out.forecasts) each.benchmark = benchmark_.forecast(each);
  }

 private:
  // The rows, and if those reach the target's end, the next periods that have their lags.
  std::vector<Index> periods_to_forecast() {
    const Member& member = model_.member;
    const Index last = member.target().extent.last;
    std::vector<Index> periods = rows_;
    bool reaches_the_end = true;
    for (Index period = rows_.back() + 1; reaches_the_end && period <= last; ++period) {
      const auto holds = [&](const NamedRange& range) {
        const Interval slots = member.slots_of(range);
        return slots.first <= period && period <= slots.last;
      };
      const std::vector<NamedRange>& excluded = plan_.alignment.excluded;
      reaches_the_end = std::any_of(excluded.begin(), excluded.end(), holds);
    }
    const Index ahead = std::min<Index>(plan_.alignment.steps, rows_.size());
    for (Index period = last + 1; reaches_the_end && period <= last + ahead; ++period) {
      if (member.read_row(period, row_)) periods.push_back(period);
    }
    const Interval wanted = member.slots_of(windows_.periods);
    const Index needed =
        std::max({plan_.model.param_count() + 1, plan_.alignment.min_rows, windows_.size});
    const auto is_unwanted = [&](Index period) {
      return period < wanted.first || period > wanted.last || rows_before(period) < needed;
    };
    periods.erase(std::remove_if(periods.begin(), periods.end(), is_unwanted), periods.end());
    return periods;
  }

  Index rows_before(Index period) const {
    return count_through(rows_, period - plan_.alignment.steps);
  }

  void choose_windows(const std::vector<Index>& periods, std::vector<PastForecast>& out) const {
    if (periods.empty()) return;
    const Timeline& target = model_.member.target();
    const Index size = windows_.size ? windows_.size : rows_before(periods[0]);
    out.reserve(periods.size());
    for (Index i = 0; i < static_cast<Index>(periods.size()); ++i) {
      const Index end = rows_before(periods[i / windows_.every * windows_.every]);
      out.push_back({periods[i], rows_[windows_.expanding ? 0 : end - size], rows_[end - 1]});
      if (periods[i] <= target.extent.last) out.back().actual = target.values[periods[i]];
    }
  }

  // Each term is cut off as it was then, so forecasts with the same first lags share their rows.
  // If no window can be fitted, it returns why.
  Status forecast_each_variant(MemberRecord& out) {
    Status status = Status::kTooFewRows;
    if (out.forecasts.empty()) return status;
    Member& member = model_.member;
    const std::size_t windows = member.windows().size();
    std::vector<Index> periods;
    for (const PastForecast& each : out.forecasts) periods.push_back(each.period);
    std::vector<std::vector<Index>> by_window;
    for (std::size_t w = 0; w < windows; ++w)
      by_window.push_back(member.first_lags_then(w, periods));
    std::map<std::vector<Index>, std::vector<std::size_t>> variants;
    std::vector<Index> first_lags(windows);
    for (std::size_t i = 0; i < periods.size(); ++i) {
      for (std::size_t w = 0; w < windows; ++w) first_lags[w] = by_window[w][i];
      variants[first_lags].push_back(i);
    }
    for (const auto& [lags, served] : variants) {
      bool changed = false;
      member.move_first_lags(lags);
      member.find_rows(changed);
      model_.load(rows_);
      for (std::size_t i : served) {
        out.forecasts[i].forecast = model_.forecast(out.forecasts[i]);
        out.forecasts[i].rows = model_.rows();
        if (is_short_sample(model_.rows(), plan_.model.param_count())) out.doubts |= kShortSample;
        if (status != Status::kFitted) status = model_.status();
      }
    }
    return status;
  }

  const BatchPlan& plan_;
  const WindowPlan& windows_;
  WindowFitter model_;
  const std::vector<SeriesStack> target_;
  WindowFitter benchmark_;
  std::vector<Index> rows_;  // the periods on which the model as it stands can be estimated
  Vector row_;
};

}  // namespace

std::vector<MemberRecord> backtest_batch(const BatchPlan& plan, const BatchPlan& benchmark,
                                         const WindowPlan& windows,
                                         const std::vector<SeriesStack>& stacks,
                                         const std::vector<Index>& members, Index threads) {
  std::vector<MemberRecord> records(members.size());
  parallel_for(static_cast<Index>(members.size()), threads, [&] {
    return [&, worker = std::make_shared<Backtester>(plan, benchmark, windows, stacks)](
               Index item) { worker->run(members[item], records[item]); };
  });
  return records;
}

}  // namespace midas
