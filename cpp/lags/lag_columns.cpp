#include "lags/lag_columns.hpp"

#include <algorithm>
#include <stdexcept>

#include "common/interrupt.hpp"
#include "common/packs.hpp"

namespace midas {
namespace {

// Relative errors, with a wide margin.
constexpr double kDataRounding = 1e-13;
constexpr double kTransformRounding = 1e-10;

// How many columns trail leading column `lag`.
Index trailing_count(const LagColumns::Span& span, Index lag) {
  return (span.lags - 1 - lag) / span.leading;
}

// out[t] = in[t * step] - shift
void copy_every(Index step, const double* __restrict in, Index count, double shift,
                double* __restrict out) {
  if (step == 1) return fill_exactly(out, count, [=](auto at) { return at(in) - shift; });
  Index t = 0;
  for (; t + kPackSize <= count; t += kPackSize, in += kPackSize * step) {
    for (int i = 0; i < kPackSize; ++i) out[t + i] = in[i * step] - shift;
  }
  for (; t < count; ++t, in += step) out[t] = *in - shift;
}

}  // namespace

Index Window::step() const {
  const Index step = newest.size() > 1 ? newest[1] - newest[0] : 0;
  for (std::size_t t = 2; t < newest.size(); ++t) {
    if (newest[t] - newest[t - 1] != step) return 0;
  }
  return std::max<Index>(step, 0);
}

void Window::check(Index length) const {
  const auto [lowest, highest] = std::minmax_element(newest.begin(), newest.end());
  if (newest.empty() || lags < 1 || *lowest < lags - 1 || *highest >= length) {
    throw std::invalid_argument("a lag window reaches outside its series");
  }
}

void write_lags(const double* series, Index length, Index newest, Index lags, double* out) {
  if (newest >= lags - 1 && newest < length) {
    std::reverse_copy(series + newest + 1 - lags, series + newest + 1, out);
    return;
  }
  for (Index k = 0; k < lags; ++k)
    out[k] = newest >= k && newest - k < length ? series[newest - k] : kNaN;
}

LagColumns::LagColumns(const std::vector<Window>& windows, const RowTransform* transform)
    : windows_(windows), transform_(transform) {
  lay_out();
}

void LagColumns::lay_out() {
  rows_ = static_cast<Index>(windows_.front().newest.size());
  spans_.clear();
  steps_.clear();
  starts_.clear();
  Index used = 0;
  for (const Window& window : windows_) {
    const Index step = transform_ ? 0 : window.step();
    const Span span{static_cast<Index>(starts_.size()), window.lags,
                    step > 0 ? std::min(step, window.lags) : window.lags};
    starts_.resize(span.first + span.lags);
    for (Index lag = 0; lag < span.leading; ++lag) {
      const Index trailing = trailing_count(span, lag);
      const Index start = round_up(used + trailing, kPackSize);
      for (Index j = 0; j <= trailing; ++j)
        starts_[span.first + lag + j * span.leading] = start - j;
      used = start + padded_rows();
    }
    spans_.push_back(span);
    steps_.push_back(step);
  }
  storage_.setZero(used);
  shifts_.setZero(static_cast<Index>(starts_.size()));
  rounding_.resize(static_cast<Index>(windows_.size()));
  if (!transform_) return;
  unit_.setZero(padded_rows());
  unit_.head(rows_).setOnes();
  transform_->apply(unit_.data());
}

void LagColumns::load(const double* const* series, bool shifted) {
  for (std::size_t w = 0; w < windows_.size(); ++w) {
    const Span& span = spans_[w];
    const Index* newest = windows_[w].newest.data();
    const double* values = series[windows_[w].series];
    const double shift = shifted ? typical_value(values[newest[0]], values[newest[rows_ / 2]],
                                                 values[newest[rows_ - 1]])
                                 : 0.0;
    shifts_.segment(span.first, span.lags).setConstant(shift);
    const Index step = steps_[w];
    for (Index lag = 0; lag < span.leading; ++lag) {
      double* out = storage_.data() + starts_[span.first + lag];
      if (step == 0) {
        for (Index t = 0; t < rows_; ++t) out[t] = values[newest[t] - lag] - shift;
      } else {
        const double* in = values + newest[0] - lag;
        const Index before = trailing_count(span, lag);
        copy_every(step, in - before * step, before + rows_, shift, out - before);
      }
    }
    rounding_[w] = rows_ * (kDataRounding * shift) * (kDataRounding * shift);
    if (!transform_) continue;
    rounding_[w] += kTransformRounding * kTransformRounding * column(span.first).squaredNorm();
    rounding_[w] *= transform_->gain();
    for (Index lag = 0; lag < span.lags; ++lag) {
      checkpoint(10 * rows_);
      transform_->apply(storage_.data() + starts_[span.first + lag]);
    }
  }
}

void LagColumns::combine(Index first, const VectorView& coefficients, double offset,
                         double* out) const {
  checkpoint(rows_ * coefficients.size());
  const double *const factors = coefficients.data(), *const values = storage_.data();
  const Index* const starts = starts_.data() + first;
  const Index count = padded_rows();
  add_up_padded(out, count, coefficients.size(),
                [=](Index k, Index t) { return factors[k] * pack(values + starts[k] + t); });
  if (const double* const unit = unit_.data(); transform_) {
    fill_padded(out, count, [=](Index t) { return pack(out + t) + offset * pack(unit + t); });
  } else {
    fill_padded(out, count, [=](Index t) { return pack(out + t) + offset; });
  }
}

}  // namespace midas
