#include "common/dots.hpp"

namespace midas {
namespace {

template <int Rows, int Columns>
void dot_tile(const double* const* left, const double* const* right, Index begin, Index end,
              double (*out)[kTileColumns]) {
  Pack sums[Rows][Columns];
  for (auto& row : sums) {
    for (Pack& sum : row) sum.setZero();
  }
  for (Index t = begin; t < end; t += kPackSize) {
    Pack values[Columns];
    for (int j = 0; j < Columns; ++j) values[j] = Pack::Map(right[j] + t);
    for (int i = 0; i < Rows; ++i) {
      const Pack factor = Pack::Map(left[i] + t);
      for (int j = 0; j < Columns; ++j) sums[i][j] += factor * values[j];
    }
  }
  for (int i = 0; i < Rows; ++i) {
    for (int j = 0; j < Columns; ++j) out[i][j] = sums[i][j].sum();
  }
}

}  // namespace

const DotTile kDotTiles[kTileRows][kTileColumns] = {
    {dot_tile<1, 1>, dot_tile<1, 2>, dot_tile<1, 3>},
    {dot_tile<2, 1>, dot_tile<2, 2>, dot_tile<2, 3>},
    {dot_tile<3, 1>, dot_tile<3, 2>, dot_tile<3, 3>},
    {dot_tile<4, 1>, dot_tile<4, 2>, dot_tile<4, 3>}};

}  // namespace midas
