#include "lanes/lane_search.hpp"

#include <algorithm>

#include "common/interrupt.hpp"
#include "common/packs.hpp"

namespace midas {
namespace {

constexpr int kBlockRows = LaneSearch::kRows;
constexpr double kNegligibleInScan = 1e-12;

// sums[v][r] = sum_j block[r, j] * vector(v, j), for j in [begin, end).
template <int Vectors, typename Entry>
inline void multiply_block(const Pack* block, Index begin, Index end, Entry entry,
                           Pack (&sums)[Vectors][kBlockRows]) {
  for (auto& own : sums) {
    for (Pack& sum : own) sum.setZero();
  }
  for (Index j = begin; j < end; ++j) {
    Pack factors[Vectors];
    for (int v = 0; v < Vectors; ++v) factors[v] = entry(v, j);
    for (int r = 0; r < kBlockRows; ++r) {
      for (int v = 0; v < Vectors; ++v) sums[v][r] += block[j * kBlockRows + r] * factors[v];
    }
  }
}

}  // namespace

LaneSearch::LaneSearch(const Shape& shape)
    : shape_(shape),
      grid_(shape.grid(Density::kNormal)),
      blocks_((shape.lags() + kRows - 1) / kRows),
      lower_(block_start(blocks_), Pack::Zero()),
      half_products_(blocks_ * kRows * kPoints),
      values_(round_up(grid_.size(), kPoints), kPackSize) {
  for (Lanes* lanes : {&linear_, &weights_, &tilted_, &bent_})
    lanes->resize(blocks_ * kRows, Pack::Zero());
  Vector weights(shape.lags());
  for (Index first = 0; first < grid_.size(); first += kPoints) {
    Group group{0, blocks_, Matrix::Zero(kPoints, blocks_ * kRows)};
    for (Index v = 0; v < kPoints; ++v) {
      shape.search_weights(grid_.theta(std::min(first + v, grid_.size() - 1)).data(), weights);
      group.weights.row(v).head(shape.lags()) = weights;
    }
    const auto is_empty = [&group](Index block) {
      return group.weights.middleCols<kRows>(block * kRows).maxCoeff() < kNegligibleInScan;
    };
    while (is_empty(group.first_block)) ++group.first_block;
    while (is_empty(group.end_block - 1)) --group.end_block;
    groups_.push_back(std::move(group));
  }
}

Pack LaneSearch::scan() {
  Pack least = Pack::Constant(kInfinity);
  Index point = 0;
  for (const Group& group : groups_) {
    const auto weight = [own = group.weights.data()](int v, Index lag) {
      return Pack::Constant(own[lag * kPoints + v]);
    };
    const Index begin = group.first_block * kRows, end = group.end_block * kRows;
    Pack halves[kPoints], numerators[kPoints], sums[kPoints][kRows];
    for (int v = 0; v < kPoints; ++v) halves[v] = numerators[v] = Pack::Zero();
    // The products wait in memory, as the sums and their operands fill the registers.
    Pack* const products = half_products_.data();
    for (Index first = begin; first < end; first += kRows) {
      multiply_block(&lower_[block_start(first / kRows)], begin, first + kRows, weight, sums);
      for (int r = 0; r < kRows; ++r) {
        for (int v = 0; v < kPoints; ++v) products[(first + r) * kPoints + v] = sums[v][r];
      }
    }
    const Pack* const linear = linear_.data();
    for (Index k = begin; k < end; ++k) {
      for (int v = 0; v < kPoints; ++v) {
        halves[v] += weight(v, k) * products[k * kPoints + v];
        numerators[v] += weight(v, k) * linear[k];
      }
    }
    for (int v = 0; v < kPoints; ++v) {
      least = least.min(2.0 * halves[v]);
      const Pack value = numerators[v].square() / (2.0 * halves[v]);
      values_.row(point++) = value;
    }
  }
  return least;
}

// With L the stored triangle, a'Cb = a'Lb + b'La.
LocalSums<Pack> LaneSearch::sums_at(const Pack& theta) {
  const Index lags = shape_.lags();
  checkpoint(2 * kPackSize * lags * lags);
  Pack *const w = weights_.data(), *const t = tilted_.data(), *const s = bent_.data();
  const double* const feature = shape_.features().data();
  shape_.lane_weights(theta, w);
  Pack mean = Pack::Zero();
  for (Index k = 0; k < lags; ++k) mean += feature[k] * w[k];
  const auto zero = Pack::Zero();
  LocalSums<Pack> out{zero, zero, zero, zero, zero, zero, zero};
  for (Index k = 0; k < lags; ++k) {
    t[k] = w[k] * (feature[k] - mean);
    s[k] = t[k] * (feature[k] - mean);
    out.w_c += w[k] * linear_[k];
    out.t_c += t[k] * linear_[k];
    out.s_c += s[k] * linear_[k];
  }
  const auto entry = [=](int v, Index k) { return pack((v == 0 ? w : v == 1 ? t : s)[k].data()); };
  for (Index block = 0; block < blocks_; ++block) {
    Pack sums[3][kRows];
    multiply_block(&lower_[block_start(block)], 0, (block + 1) * kRows, entry, sums);
    for (Index r = 0, k = block * kRows; r < kRows; ++r, ++k) {
      out.w_cw += w[k] * sums[0][r];
      out.t_cw += t[k] * sums[0][r] + w[k] * sums[1][r];
      out.s_cw += s[k] * sums[0][r] + w[k] * sums[2][r];
      out.t_ct += t[k] * sums[1][r];
    }
  }
  return {out.w_c, out.t_c, out.s_c, 2.0 * out.w_cw, out.t_cw, out.s_cw, 2.0 * out.t_ct};
}

// The second derivative of the weights is s - vw, where v is the sum of s.
void LaneSearch::step_on(const Pack& step, const LocalSums<Pack>& sums) {
  Pack variance = Pack::Zero();
  for (const Pack& each : bent_) variance += each;
  for (Index k = 0; k < shape_.lags(); ++k)
    weights_[k] += step * (tilted_[k] + 0.5 * step * (bent_[k] - variance * weights_[k]));
  denominator_ =
      sums.w_cw + step * (2.0 * sums.t_cw + step * (sums.t_ct + sums.s_cw - variance * sums.w_cw));
}

void LaneSearch::run(const Pack& total, const Pack& floor, bool* served) {
  const Pack least = scan();
  const Index last = grid_.size() - 1;
  PeakClimb climbs[kPackSize];
  for (int lane = 0; lane < kPackSize; ++lane) {
    if (!(served[lane] &= least[lane] > floor[lane])) continue;
    const double* const values = &values_(0, lane);
    const double threshold = kLowestPeak * values_.col(lane).maxCoeff();
    // The rule of is_peak without its branches, as the peaks fall anywhere.
    Index peaks = 0, peak = 0;
    bool rose = true;
    for (Index point = 0; point <= last; ++point) {
      const bool rises = point < last && values[point + 1] > values[point];
      const bool counts = rose & !rises & (values[point] >= threshold);
      peaks += counts;
      peak += counts * point;
      rose = rises;
    }
    if ((served[lane] = peaks == 1))
      climbs[lane].start(grid_.theta(0).data(), values, peak, last, total[lane]);
  }
  // A lane that is done stays at its last trial, so that it does not depend on the others.
  Pack trials = Pack::Constant(shape_.lower()[0]);
  const auto is_climbing = [&](int lane) { return served[lane] && !climbs[lane].is_done(); };
  for (bool any = true; any;) {
    for (int lane = 0; lane < kPackSize; ++lane) {
      if (is_climbing(lane)) trials[lane] = climbs[lane].trial();
    }
    const LocalSums<Pack> sums = sums_at(trials);
    Pack value, slope, curvature;
    sums.differentiate(value, slope, curvature);
    any = false;
    for (int lane = 0; lane < kPackSize; ++lane) {
      if (is_climbing(lane) && (served[lane] = sums.w_cw[lane] > floor[lane]))
        climbs[lane].take({true, value[lane], slope[lane], curvature[lane]});
      any |= is_climbing(lane);
    }
    if (any) continue;
    for (int lane = 0; lane < kPackSize; ++lane) {
      served[lane] &= climbs[lane].best().value == value[lane];
      theta_[lane] = served[lane] ? climbs[lane].theta() : trials[lane];
    }
    step_on(theta_ - trials, sums);
  }
}

}  // namespace midas
