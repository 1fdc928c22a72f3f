#include "common/outer_tiles.hpp"

namespace midas {
namespace {

template <int Packs, int Columns, int Sign>
void outer_tile(const double* left, const double* right, Index depth, Index stride, double* out) {
  Pack sums[Packs][Columns];
  for (int i = 0; i < Packs; ++i) {
    for (int j = 0; j < Columns; ++j) sums[i][j].setZero();
  }
  for (Index step = 0; step < depth; ++step, left += stride, right += stride) {
    Pack values[Packs];
    for (int i = 0; i < Packs; ++i) values[i] = Pack::Map(left + i * kPackSize);
    for (int j = 0; j < Columns; ++j) {
      // As a Pack, GCC would load all the factors at once and shuffle them, a third slower.
      const double factor = right[j];
      for (int i = 0; i < Packs; ++i) {
        if (Sign > 0) sums[i][j] += values[i] * factor;
        if (Sign < 0) sums[i][j] -= values[i] * factor;
      }
    }
  }
  for (int i = 0; i < Packs; ++i) {
    for (int j = 0; j < Columns; ++j) Pack::Map(out + j * stride + i * kPackSize) += sums[i][j];
  }
}

}  // namespace

const OuterTile kAddTiles[kOuterPacks][kOuterColumns] = {
    {outer_tile<1, 1, 1>, outer_tile<1, 2, 1>, outer_tile<1, 3, 1>, outer_tile<1, 4, 1>},
    {outer_tile<2, 1, 1>, outer_tile<2, 2, 1>, outer_tile<2, 3, 1>, outer_tile<2, 4, 1>},
    {outer_tile<3, 1, 1>, outer_tile<3, 2, 1>, outer_tile<3, 3, 1>, outer_tile<3, 4, 1>}};

const OuterTile kSubtractTiles[kOuterPacks][kOuterColumns] = {
    {outer_tile<1, 1, -1>, outer_tile<1, 2, -1>, outer_tile<1, 3, -1>, outer_tile<1, 4, -1>},
    {outer_tile<2, 1, -1>, outer_tile<2, 2, -1>, outer_tile<2, 3, -1>, outer_tile<2, 4, -1>},
    {outer_tile<3, 1, -1>, outer_tile<3, 2, -1>, outer_tile<3, 3, -1>, outer_tile<3, 4, -1>}};

}  // namespace midas
