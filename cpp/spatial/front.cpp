#include "spatial/front.hpp"

#include <algorithm>
#include <cmath>

#include "common/outer_tiles.hpp"

namespace midas {
namespace {

constexpr Index kPivotPanel = 32;
// Fill decays like rho to the power of the distance. Dropping it here keeps its products from
// becoming subnormal numbers, which are slow.
constexpr double kNegligibleFill = 1e-100;

// Tiles run up to a register past the last row. An odd number of cache lines spreads the columns
// over the cache's sets.
Index stride_for(Index size) {
  return size < 60 ? round_up(size + kPackSize - 1, kPackSize) : round_up(size + kPackSize, 16) + 8;
}

}  // namespace

DenseFront::DenseFront(Index largest, int sides)
    : sides_(sides), storage_(Vector::Zero(sides * largest * stride_for(largest))) {}

void DenseFront::reset(Index size) {
  size_ = size;
  stride_ = stride_for(size);
  side_size_ = size * stride_;
  if (size < 60) {
    storage_.head(sides_ * side_size_).setZero();
    return;
  }
  for (int side = 0; side < sides_; ++side) {
    for (Index j = 0; j < size; ++j)
      std::fill(column(side, j) + std::max<Index>(j - 16, 0), column(side, j) + stride_, 0.0);
  }
}

void DenseFront::update(Index first_column, Index end_column, Index first_pivot, Index end_pivot) {
  if (first_pivot == end_pivot) return;
  constexpr Index kHeight = kOuterPacks * kPackSize;
  for (int side = 0; side < sides_; ++side) {
    const double *own = column(side, first_pivot), *other = column(sides_ - 1 - side, first_pivot);
    for (Index j = first_column; j < end_column; j += kOuterColumns) {
      const Index columns = std::min<Index>(kOuterColumns, end_column - j);
      for (Index i = j; i < size_; i += kHeight) {
        const Index packs = (std::min(kHeight, size_ - i) - 1) / kPackSize + 1;
        kSubtractTiles[packs - 1][columns - 1](own + i, other + j, end_pivot - first_pivot, stride_,
                                               column(side, j) + i);
      }
    }
  }
}

double DenseFront::eliminate(Index pivots) {
  double logarithm = 0.0;
  for (Index panel = 0; panel < pivots; panel += kPivotPanel) {
    const Index panel_end = std::min(panel + kPivotPanel, pivots);
    for (Index group = panel; group < panel_end; group += kOuterColumns) {
      const Index group_end = std::min<Index>(group + kOuterColumns, panel_end);
      update(group, group_end, panel, group);
      double product = 1.0;
      for (Index j = group; j < group_end; ++j) {
        update(j, j + 1, group, j);
        const double pivot = column(0, j)[j];
        if (!(pivot > 0.0)) return kNaN;
        product *= pivot;
        const double scale = 1.0 / std::sqrt(pivot);
        for (int side = 0; side < sides_; ++side) {
          double* const values = column(side, j);
          for (Index i = j; i < size_; ++i)
            values[i] = std::abs(values[i]) < kNegligibleFill ? 0.0 : values[i] * scale;
        }
      }
      logarithm += std::log(product);
    }
    update(panel_end, size_, panel, panel_end);
  }
  return logarithm;
}

}  // namespace midas
