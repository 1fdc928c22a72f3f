#include "profile/running_moments.hpp"

#include "common/interrupt.hpp"

namespace midas {
namespace {

// Subtraction leaves the rounding of the largest sum that there was. So does centring, once the
// rows have drifted from the shifts. The sums start again before either costs this factor.
constexpr double kMostCancellation = 1e3;
constexpr double kLevelRounding = 1e-13;

}  // namespace

void RunningMoments::load(const std::vector<Window>& windows, const double* const* series,
                          const std::vector<Index>& rows, bool centred) {
  Index columns = 0;
  for (const Window& window : windows) columns += window.lags;
  table_.resize(columns, static_cast<Index>(rows.size()));
  double* out = table_.data();
  for (Index row : rows) {
    for (const Window& window : windows) {
      const double* const newest = series[window.series] + window.newest[row];
      for (Index k = 0; k < window.lags; ++k) *out++ = newest[-k];
    }
  }
  centred_ = centred;
  begin_ = end_ = 0;
}

void RunningMoments::restart(Index begin, Index end) {
  const auto window = table_.middleCols(begin, end - begin);
  checkpoint(window.size() * window.rows());
  shifts_.setZero(table_.rows());
  if (centred_) shifts_ = window.rowwise().mean();
  centred_rows_ = window.colwise() - shifts_;
  sums_ = centred_rows_.rowwise().sum();
  products_.noalias() = centred_rows_ * centred_rows_.transpose();
  largest_squares_ = products_.diagonal();
  begin_ = begin;
  end_ = end;
}

void RunningMoments::add(Index row, double sign) {
  checkpoint(products_.size());
  deviations_ = table_.col(row) - shifts_;
  sums_ += sign * deviations_;
  products_.noalias() += (sign * deviations_).lazyProduct(deviations_.transpose());
}

const Moments& RunningMoments::move_to(Index begin, Index end) {
  if (begin >= end_) restart(begin, end);
  for (; end_ < end; ++end_) add(end_, 1.0);
  largest_squares_ = largest_squares_.cwiseMax(products_.diagonal());
  for (; begin_ < begin; ++begin_) add(begin_, -1.0);

  const double rows = static_cast<double>(end - begin), share = centred_ ? 1.0 / rows : 0.0;
  const auto variation = products_.diagonal().array() - share * sums_.array().square();
  if ((largest_squares_.array() > kMostCancellation * variation).any()) restart(begin, end);
  moments_.rows = rows;
  moments_.means = share * sums_;
  moments_.products = products_ - moments_.means.lazyProduct(sums_.transpose());
  moments_.rounding =
      kRelativeRounding * largest_squares_ + rows * (kLevelRounding * shifts_).cwiseAbs2();
  levels_ = shifts_ + moments_.means;
  return moments_;
}

}  // namespace midas
