#include "lanes/lane_moments.hpp"

#include <algorithm>

#include "common/interrupt.hpp"
#include "common/packs.hpp"

namespace midas {
namespace {

constexpr int kLeftColumns = 4, kRightLags = 3;
using LaneTile = Pack[kLeftColumns][kRightLags];

// `left` has rows of kLeftColumns values, and the lags go back from `right`.
template <int Left>
void lane_tile(const Pack* left, const Pack* right, Index step, Index rows, LaneTile& out) {
  Pack sums[Left][kRightLags];
  for (auto& row : sums) {
    for (Pack& sum : row) sum.setZero();
  }
  for (Index t = 0; t < rows; ++t, left += kLeftColumns, right += step) {
    Pack lags[kRightLags];
    for (int j = 0; j < kRightLags; ++j) lags[j] = pack(right[-j].data());
    for (int i = 0; i < Left; ++i) {
      for (int j = 0; j < kRightLags; ++j) sums[i][j] += left[i] * lags[j];
    }
  }
  for (int i = 0; i < Left; ++i) {
    for (int j = 0; j < kRightLags; ++j) out[i][j] = sums[i][j];
  }
}

constexpr decltype(&lane_tile<1>) kLaneTiles[] = {lane_tile<1>, lane_tile<2>, lane_tile<3>,
                                                  lane_tile<4>};

// out[i][lane] = from[lane][i] - shift[lane]
void interleave(const double* const (&from)[kPackSize], Index count, const Pack& shift, Pack* out) {
  using namespace Eigen::internal;
  using Register = find_best_packet<double, kPackSize>::type;
  Index i = 0;
  if constexpr (unpacket_traits<Register>::size == kPackSize) {
    const Register subtracted = ploadu<Register>(shift.data());
    for (; i + kPackSize <= count; i += kPackSize) {
      PacketBlock<Register, kPackSize> block;
      for (int k = 0; k < kPackSize; ++k) block.packet[k] = ploadu<Register>(from[k] + i);
      ptranspose(block);
      for (int k = 0; k < kPackSize; ++k)
        pstoreu(out[i + k].data(), psub(block.packet[k], subtracted));
    }
  }
  for (; i < count; ++i) {
    for (int lane = 0; lane < kPackSize; ++lane) out[i][lane] = from[lane][i] - shift[lane];
  }
}

}  // namespace

void LaneMoments::lay_out(const std::vector<Window>& windows) {
  rows_ = static_cast<Index>(windows.front().newest.size());
  spans_.clear();
  columns_.clear();
  leading_.clear();
  // A tile may reach before the first lag that there is.
  Index used = kRightLags;
  for (const Window& window : windows) {
    const Index oldest = window.newest.front() + 1 - window.lags;
    const Span span{window.series, oldest,       window.newest.back() + 1 - oldest, used, count(),
                    window.lags,   window.step()};
    for (Index k = 0; k < span.lags; ++k) {
      if (k < span.step) leading_.push_back(count());
      columns_.push_back({static_cast<Index>(spans_.size()), used + span.lags - 1 - k});
    }
    spans_.push_back(span);
    used += span.length;
  }
  values_.resize(used, Pack::Zero());
  shifts_.resize(spans_.size());
  for (Lanes* lanes : {&means_, &changes_, &middles_}) lanes->resize(count());
  products_.resize(place(count(), 0));
  centred_.resize(rows_ * kLeftColumns);
}

void LaneMoments::load(const double* const* const* series, bool shifted) {
  for (std::size_t s = 0; s < spans_.size(); ++s) {
    const Span& span = spans_[s];
    const double* from[kPackSize];
    for (int lane = 0; lane < kPackSize; ++lane) {
      from[lane] = series[lane][span.series] + span.oldest;
      const double* const newest = from[lane] + span.lags - 1;
      shifts_[s][lane] = shifted ? typical_value(newest[0], newest[rows_ / 2 * span.step],
                                                 newest[(rows_ - 1) * span.step])
                                 : 0.0;
    }
    interleave(from, span.length, shifts_[s], &values_[span.start]);
  }
}

void LaneMoments::find_means(bool centred) {
  const double scale = centred ? 1.0 / rows_ : 0.0;
  for (Index j = 0; j < count(); ++j) {
    const Span& span = spans_[columns_[j].span];
    const Pack* const own = data(j);
    const Index step = span.step, rows = rows_;
    if (j - span.first >= step) {
      const Pack &entering = own[0], &leaving = own[rows * step];
      changes_[j] = entering - leaving;
      means_[j] = means_[j - step] + scale * changes_[j];
      middles_[j] = 0.5 * (entering + leaving - means_[j] - means_[j - step]);
      continue;
    }
    Pack even = Pack::Zero(), odd = even;
    for (Index t = 0; t + 1 < rows; t += 2) even += own[t * step], odd += own[(t + 1) * step];
    if (rows % 2) even += own[(rows - 1) * step];
    means_[j] = scale * (even + odd);
  }
}

// With one side centred, the products are.
void LaneMoments::multiply_leading(Prefetcher& ahead) {
  const Index leading = static_cast<Index>(leading_.size()), rows = rows_;
  LaneTile tile;
  for (Index first = 0; first < leading; first += kLeftColumns) {
    const Index height = std::min<Index>(kLeftColumns, leading - first);
    const Index* const left = &leading_[first];
    checkpoint(kPackSize * height * count() * rows);
    for (Index i = 0; i < height; ++i) {
      const Pack *const own = data(left[i]), mean = means_[left[i]];
      Pack* const out = &centred_[i];
      for (Index t = 0, apart = step(left[i]); t < rows; ++t)
        out[t * kLeftColumns] = own[t * apart] - mean;
    }
    for (const Span& span : spans_) {
      for (Index k = 0; k < span.lags; k += kRightLags) {
        const Index right = span.first + k, width = std::min<Index>(kRightLags, span.lags - k);
        // Earlier leading columns have met these already.
        if (right + width <= left[0] && k + width <= span.step) continue;
        ahead.fetch_some();
        kLaneTiles[height - 1](centred_.data(), data(right), span.step, rows, tile);
        for (Index i = 0; i < height; ++i) {
          for (Index j = 0; j < width; ++j) {
            const Index a = left[i], b = right + j;
            products_[place(std::max(a, b), std::min(a, b))] = tile[i][j];
          }
        }
      }
    }
  }
}

// By the identity of MomentBuilder::extend_to_trailing.
void LaneMoments::extend_to_trailing() {
  const Pack *const changes = changes_.data(), *const middles = middles_.data();
  for (const Span& later : spans_) {
    for (Index i = later.first + later.step; i < later.first + later.lags; ++i) {
      Pack* const row = &products_[place(i, 0)];
      const Pack* const ahead = &products_[place(i - later.step, 0)];
      const Pack change = changes[i], middle = middles[i];
      for (const Span& span : spans_) {
        const Index step = span.step, end = std::min(span.first + span.lags, i + 1);
        for (Index j = span.first + step; j < end; ++j)
          row[j] = ahead[j - step] + middle * changes[j] + change * middles[j];
      }
    }
  }
}

void LaneMoments::compute(const double* const* const* series, bool centred, Prefetcher& ahead) {
  load(series, centred);
  find_means(centred);
  multiply_leading(ahead);
  extend_to_trailing();
}

}  // namespace midas
