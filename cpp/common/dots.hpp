// Many dot products at once, a tile at a time.
#pragma once

#include <algorithm>

#include "common/interrupt.hpp"
#include "common/types.hpp"

namespace midas {

// A 4 x 3 tile of sums and its operands fill the 16 vector registers.
constexpr int kTileRows = 4;
constexpr int kTileColumns = 3;
// Values taken at a time, so that the operands stay in cache.
constexpr Index kDotBlock = 512;

using DotTile = void (*)(const double* const* left, const double* const* right, Index begin,
                         Index end, double (*out)[kTileColumns]);
// By rows less one and columns less one.
extern const DotTile kDotTiles[kTileRows][kTileColumns];

// Calls take(i, j, left[i]'right[j]) over positions [begin, end), which are read in whole
// registers: past the end, one side must be zero and the other finite. With `upper`, only j >= i.
template <typename Take>
void for_each_dot(const double* const* left, Index left_count, const double* const* right,
                  Index right_count, Index begin, Index end, bool upper, Take take) {
  double tile[kTileRows][kTileColumns];
  checkpoint(left_count * right_count * (end - begin));
  for (Index i0 = 0; i0 < left_count; i0 += kTileRows) {
    for (Index j0 = upper ? i0 : 0; j0 < right_count; j0 += kTileColumns) {
      const Index width = std::min<Index>(kTileColumns, right_count - j0);
      const Index height =
          std::min<Index>(kTileRows, (upper ? std::min(left_count, j0 + width) : left_count) - i0);
      kDotTiles[height - 1][width - 1](left + i0, right + j0, begin, end, tile);
      for (Index j = j0; j < j0 + width; ++j) {
        const Index last = upper ? std::min(i0 + height, j + 1) : i0 + height;
        for (Index i = i0; i < last; ++i) take(i, j, tile[i - i0][j - j0]);
      }
    }
  }
}

}  // namespace midas
