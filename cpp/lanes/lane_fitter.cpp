#include "lanes/lane_fitter.hpp"

#include <algorithm>

#include "common/packs.hpp"
#include "inference/series_terms.hpp"
#include "profile/errors.hpp"

namespace midas {
namespace {

// Beyond these sizes the lanes outgrow the cache, and a single fit is all loops anyway.
constexpr Index kMostLaneColumns = 72, kMostLaneValues = 30000, kMostFreeColumns = 12;
// A member is declined once cancellation has cost it this share of a sum of squares.
constexpr double kSafeShare = 1e-5;

const Block& shaped_block(const Model& model) {
  return *std::find_if(model.blocks.begin(), model.blocks.end(),
                       [](const Block& block) { return block.shape != nullptr; });
}

// A t-ratio this close to its critical value, as a share, could fall on either side of it.
constexpr double kCloseCall = 1e-4;

}  // namespace

bool LaneFitter::suits(const Model& model, const Settings& settings) {
  Index parameters = 0, columns = 1, free = 0;
  for (const Block& block : model.blocks) {
    if (block.has_basis()) return false;
    parameters += block.shape ? block.shape->size() : 0;
    free += block.shape ? 0 : block.lags;
    columns += block.lags;
  }
  return parameters == 1 && columns <= kMostLaneColumns && free <= kMostFreeColumns &&
         !settings.golden && !settings.fuller && settings.kernel == Kernel::kBartlett &&
         model.uncertainties.empty();
}

bool LaneFitter::suits(const std::vector<Window>& windows) {
  Index values = 0;
  for (const Window& window : windows) {
    if (window.step() == 0) return false;
    values += window.newest.back() - window.newest.front() + window.lags;
  }
  return values <= kMostLaneValues && windows[0].step() == 1;
}

LaneFitter::LaneFitter(const Model& model)
    : model_(model),
      term_(shaped_block(model)),
      plain_{0},
      search_(*term_.shape),
      estimator_(model),
      weights_(term_.lags) {
  for (const Block& block : model.blocks) {
    for (Index k = 0; !block.shape && k < block.lags; ++k) plain_.push_back(block.column + k);
  }
  const Index count = term_.lags + static_cast<Index>(plain_.size());
  errors_ = error_products(model, Matrix::Identity(count, count));
  whitened_.resize(plain_.size() * count, Pack::Zero());
  for (Lanes* lanes : {&term_products_, &coefficients_, &directions_})
    lanes->resize(size(), Pack::Zero());
  off_the_bend_.resize(term_.lags);
  shares_.resize(plain_.size());
  classical_ = error_part_ = score_shift_ = Pack::Zero();
  products_.resize(size(), size());
  for (Outcome& outcome : outcomes_) outcome.params.resize(model.param_count());
}

void LaneFitter::lay_out(const std::vector<Window>& windows, double bandwidth) {
  bandwidth_ = bandwidth;
  moments_.lay_out(windows);
  residuals_.resize(moments_.rows());
  regressor_.resize(moments_.rows());
}

void LaneFitter::require_above(const Pack& values, const Pack& floor) {
  for (int lane = 0; lane < kPackSize; ++lane) served_[lane] &= values[lane] > floor[lane];
}

Pack LaneFitter::partial_out() {
  const Index count = moments_.count(), free = size() - 2, first = term_.column;
  const double rows = static_cast<double>(moments_.rows());
  const auto corrected = [&](Index i, Index j, Index taken) -> Pack {
    Pack rest = product(i, j) - rows * errors_(i, j);
    for (Index p = 0; p < taken; ++p) rest -= whitened_[p * count + i] * whitened_[p * count + j];
    return rest;
  };
  for (Index p = 0; p < free; ++p) {
    const Index column = plain_[p + 1];
    const Pack pivot = corrected(column, column, p), floor = kSafeShare * product(column, column);
    require_above(pivot, floor);
    const Pack scale = pivot.max(floor).sqrt().inverse();
    for (Index j = 0; j < count; ++j) whitened_[p * count + j] = scale * corrected(j, column, p);
  }
  constexpr Index kApart = LaneSearch::kRows;
  for (Index i = 0; i < term_.lags; ++i) {
    Pack* const out = search_.row(i);
    const Pack* const products = &moments_.product(first + i, first);
    const double* const errors = &errors_(first, first + i);
    // The usual two at most share a pass with the errors; a factor of zero stands for none.
    const Pack *const one = &whitened_[first], *const two = free > 1 ? one + count : one;
    const Pack by_one = (free > 0 ? 1.0 : 0.0) * one[i], by_two = (free > 1 ? 1.0 : 0.0) * two[i];
    for (Index j = 0; j <= i; ++j)
      out[kApart * j] = products[j] - rows * errors[j] - by_one * one[j] - by_two * two[j];
    for (Index p = 2; p < free; ++p) {
      const Pack *const own = &whitened_[p * count + first], factor = own[i];
      for (Index j = 0; j <= i; ++j) out[kApart * j] -= factor * own[j];
    }
    out[kApart * i] *= 0.5;
    search_.linear()[i] = corrected(first + i, 0, free);
  }
  return corrected(0, 0, free) + rows * errors_(0, 0);
}

// The term's products with the others. Its own still lacks what errors add to it.
void LaneFitter::aggregate() {
  const Lanes& weights = search_.weights();
  const auto weighted = [&](auto value) {
    Pack sum = Pack::Zero();
    for (Index k = 0; k < term_.lags; ++k) sum += weights[k] * value(term_.column + k);
    return sum;
  };
  term_products_[0] = search_.denominator();
  for (Index p = 0; p < size() - 2; ++p) {
    const Pack* const own = &whitened_[p * moments_.count()];
    term_products_[0] += weighted([own](Index j) { return own[j]; }).square();
  }
  for (Index i = 1; i < size(); ++i)
    term_products_[i] = weighted([&](Index j) { return product(j, plain_[i - 1]); });
}

void LaneFitter::estimate(int lane) {
  const double rows = static_cast<double>(moments_.rows());
  for (Index k = 0; k < term_.lags; ++k) weights_[k] = search_.weights()[k][lane];
  for (Index i = 0; i < size(); ++i) {
    products_(i, 0) = products_(0, i) = term_products_[i][lane];
    for (Index j = 1; j <= i; ++j)
      products_(i, j) = products_(j, i) = product(plain_[i - 1], plain_[j - 1])[lane];
  }
  products_(0, 0) += rows * toeplitz_form(term_.errors, weights_);
  const Estimate& found = estimator_.solve_at(search_.theta()[lane], weights_, products_, rows);
  if (!(served_[lane] = found.inflation <= kRefineAboveInflation)) return;
  estimator_.write_params(outcomes_[lane].params);
  outcomes_[lane].doubts = found.doubts;
  classical_[lane] = found.squared_ratios[0];

  // The residual, and the term less its regression on the others, as SeriesTerms has them.
  const Matrix& errors = estimator_.aggregated_errors();
  const double slope = found.coefficients[0], scale = 1.0 / found.swept(0, 0);
  const auto residual = [&](Index i) { return i == 1 ? 1.0 : -found.coefficients[i]; };
  const auto direction = [&](Index i) { return i == 1 ? 0.0 : scale * found.swept(i, 0); };
  double error_part = 0.0, shift = 0.0;
  for (Index j = 0; j < size(); ++j) {
    coefficients_[j][lane] = residual(j);
    directions_[j][lane] = direction(j);
    for (Index i = 0; i < size(); ++i) {
      error_part += residual(i) * errors(i, j) * residual(j);
      shift -= direction(i) * errors(i, j) * (residual(j) + slope * direction(j));
    }
  }
  error_part_[lane] = error_part;
  score_shift_[lane] = shift / rows;
}

Pack LaneFitter::take_out_the_bend(const Pack& largest) {
  const Lanes& weights = search_.weights();
  const double* const feature = term_.shape->features().data();
  Lanes& bend = off_the_bend_;
  Pack centre = Pack::Zero(), cross = centre, squares = centre, length = centre;
  for (Index k = 0; k < term_.lags; ++k) centre += weights[k] * feature[k];
  for (Index i = 0; i < term_.lags; ++i) {
    bend[i] = weights[i] * (feature[i] - centre);
    length += bend[i].square();
    // The search keeps a lower triangle with half of the diagonal.
    const Pack* const row = search_.row(i);
    Pack with_weights = Pack::Zero(), with_bend = Pack::Zero();
    for (Index j = 0; j <= i; ++j) {
      with_weights += row[LaneSearch::kRows * j] * weights[j];
      with_bend += row[LaneSearch::kRows * j] * bend[j];
    }
    cross += bend[i] * with_weights + weights[i] * with_bend;
    squares += 2.0 * bend[i] * with_bend;
  }
  require_above(squares - cross.square() / search_.denominator(), kSafeShare * largest * length);
  const Pack share = cross / squares.max(1e-300);
  for (Index k = 0; k < term_.lags; ++k) off_the_bend_[k] = weights[k] - share * bend[k];
  return search_.denominator() - share * cross;
}

// With d the term less its regression on the bend and the free regressors, the slope's scores are
// d times the residual. At a maximum inside the bounds they sum to zero, which settles what
// measurement errors add to them.
Pack LaneFitter::long_run_variance() {
  const Index rows = moments_.rows(), lags = term_.lags, step = moments_.step(term_.column);
  const Index count = moments_.count(), free = size() - 2;
  const Pack *const weights = off_the_bend_.data(), *const newest = moments_.data(term_.column);
  Pack* const scores = regressor_.data();
  add_up_padded(scores->data(), rows * kPackSize, lags,
                [=](Index k, Index i) { return weights[k] * newest[i / kPackSize * step - k]; });
  Pack mean = Pack::Zero();
  for (Index k = 0; k < lags; ++k) mean += weights[k] * moments_.mean(term_.column + k);
  for (Index p = free - 1; p >= 0; --p) {
    const Pack* const own = &whitened_[p * count];
    const Index column = plain_[p + 1], apart = moments_.step(column);
    Pack share = Pack::Zero();
    for (Index k = 0; k < lags; ++k) share += weights[k] * own[term_.column + k];
    for (Index q = p + 1; q < free; ++q) share -= shares_[q] * own[plain_[q + 1]];
    shares_[p] = share /= own[column];
    mean -= share * moments_.mean(column);
    const Pack* const values = moments_.data(column);
    for (Index t = 0; t < rows; ++t) scores[t] -= share * values[t * apart];
  }
  Pack total = Pack::Zero();
  for (Index t = 0; t < rows; ++t) total += scores[t] = (scores[t] - mean) * residuals_[t];
  // Bartlett's weights are those of the squares of moving sums.
  const auto width = static_cast<Index>(std::max(bandwidth_, 1.0));
  const Pack centre = total / static_cast<double>(rows);
  Pack moving = Pack::Zero(), squares = Pack::Zero();
  for (Index t = 0; t < rows + width - 1; ++t) {
    if (t < rows) moving += scores[t] - centre;
    if (t >= width) moving -= scores[t - width] - centre;
    squares += moving.square();
  }
  return squares / static_cast<double>(width);
}

// The second pass over the data.
void LaneFitter::finish(bool with_doubts, const Pack& largest) {
  const Index rows = moments_.rows(), lags = term_.lags, step = moments_.step(term_.column);
  const Pack *const weights = search_.weights().data(), *const newest = moments_.data(term_.column);
  Pack *const residuals = residuals_.data(), *const regressor = regressor_.data();
  add_up_padded(regressor->data(), rows * kPackSize, lags,
                [=](Index k, Index i) { return weights[k] * newest[i / kPackSize * step - k]; });
  Pack mean = Pack::Zero();
  for (Index k = 0; k < lags; ++k) mean += weights[k] * moments_.mean(term_.column + k);
  Pack constant = coefficients_[0] * (mean + moments_.shift(term_.column));
  const Pack slope = -coefficients_[0];
  for (Index t = 0; t < rows; ++t) {
    regressor[t] -= mean;
    residuals[t] = -slope * regressor[t];
  }
  for (Index i = 1; i < size(); ++i) {
    const Index column = plain_[i - 1], apart = moments_.step(column);
    const Pack* const values = moments_.data(column);
    const Pack centre = moments_.mean(column), factor = coefficients_[i], share = directions_[i];
    constant += factor * (centre + moments_.shift(column));
    for (Index t = 0; t < rows; ++t) {
      const Pack value = values[t * apart] - centre;
      residuals[t] += factor * value;
      regressor[t] += share * value;
    }
  }
  Pack ssr = Pack::Zero(), lagged = ssr, sum = ssr, squares = ssr, previous = ssr;
  for (Index t = 0; t < rows; ++t) {
    const Pack score = (residuals[t] + slope * regressor[t]) * regressor[t] + score_shift_;
    ssr += residuals[t].square();
    lagged += residuals[t] * previous;
    sum += score;
    squares += score.square();
    previous = residuals[t];
  }
  require_above(ssr, error_part_.max(kSafeShare * product(0, 0)));
  // The slope's squared t-ratio under the HAC covariance, over its critical value.
  Pack ratio = Pack::Zero();
  if (with_doubts) {
    const Pack variation = take_out_the_bend(largest);
    ratio = (slope * variation).square() / (kSquaredCriticalValue * long_run_variance());
  }

  for (int lane = 0; lane < kPackSize; ++lane) {
    if (!served_[lane]) continue;
    Outcome& outcome = outcomes_[lane];
    if (model_.constant) outcome.params[0] = constant[lane];
    outcome.ssr = ssr[lane];
    outcome.sigma2 = (ssr[lane] - error_part_[lane]) / rows;
    if (is_short_sample(rows, model_.param_count())) outcome.doubts |= kShortSample;
    outcome.doubts |= model_.doubts;
    if (!with_doubts || outcome.doubts & kWeakSlope) continue;
    if (outcome.doubts & kOnBound || !(std::abs(ratio[lane] - 1.0) > kCloseCall)) {
      served_[lane] = false;
    } else if (ratio[lane] < 1.0) {
      outcome.doubts |= kWeakSlope;
    } else {
      served_[lane] = needs_no_draws(*term_.shape, lagged[lane] / ssr[lane], classical_[lane],
                                     [&] { return sum[lane] * sum[lane] / squares[lane]; });
    }
  }
}

void LaneFitter::run(const double* const* const* series, bool with_doubts, Prefetcher& ahead) {
  moments_.compute(series, model_.constant, ahead);
  std::fill_n(served_, kPackSize, true);
  Pack largest = Pack::Zero();
  for (Index j = 0; j < moments_.count(); ++j) {
    const Pack level = moments_.mean(j).square() + 1e-13 * moments_.shift(j).square();
    require_above(product(j, j), (kSafeShare * moments_.rows()) * level);
    if (j >= term_.column && j < term_.column + term_.lags) largest = largest.max(product(j, j));
  }
  const Pack total = partial_out();
  search_.run(total, kSafeShare * largest, served_);
  aggregate();
  for (int lane = 0; lane < kPackSize; ++lane) {
    if (served_[lane]) estimate(lane);
  }
  finish(with_doubts, largest);
}

}  // namespace midas
