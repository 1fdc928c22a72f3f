#include "common/gram.hpp"

#include <algorithm>

namespace midas {
namespace {

// Twelve sums, three operands and a broadcast value fill the 16 vector registers.
constexpr int kGramPacks = 3;
constexpr int kGramColumns = 4;
constexpr Index kGramRows = 96;

template <int Packs, int Columns>
EIGEN_DONT_INLINE void outer_tile(const double* left, const double* right, Index rows, Index stride,
                                  double* out) {
  Pack sums[Packs][Columns];
  for (int i = 0; i < Packs; ++i) {
    for (int j = 0; j < Columns; ++j) sums[i][j] = Pack::Map(out + j * stride + i * kPackSize);
  }
  for (Index row = 0; row < rows; ++row, left += stride, right += stride) {
    Pack values[Packs];
    for (int i = 0; i < Packs; ++i) values[i] = Pack::Map(left + i * kPackSize);
    for (int j = 0; j < Columns; ++j) {
      const Pack factor = Pack::Constant(right[j]);
      for (int i = 0; i < Packs; ++i) sums[i][j] += values[i] * factor;
    }
  }
  for (int i = 0; i < Packs; ++i) {
    for (int j = 0; j < Columns; ++j) Pack::Map(out + j * stride + i * kPackSize) = sums[i][j];
  }
}

constexpr decltype(&outer_tile<1, 1>) kOuterTiles[kGramPacks][kGramColumns] = {
    {outer_tile<1, 1>, outer_tile<1, 2>, outer_tile<1, 3>, outer_tile<1, 4>},
    {outer_tile<2, 1>, outer_tile<2, 2>, outer_tile<2, 3>, outer_tile<2, 4>},
    {outer_tile<3, 1>, outer_tile<3, 2>, outer_tile<3, 3>, outer_tile<3, 4>}};

}  // namespace

Gram::Gram(Index width) : width_(width) {
  const Index stride = round_up(std::max<Index>(width, 1), kPackSize);
  buffer_.setZero(stride, kGramRows);
  upper_.setZero(stride, width);
}

void Gram::flush() {
  for (Index i = 0; i < width_; i += kGramPacks * kPackSize) {
    for (Index j = i; j < width_; j += kGramColumns) {
      const Index columns = std::min<Index>(kGramColumns, width_ - j);
      const Index packs = std::min<Index>(kGramPacks, (j + columns - i - 1) / kPackSize + 1);
      kOuterTiles[packs - 1][columns - 1](&buffer_(i, 0), &buffer_(j, 0), waiting_, buffer_.rows(),
                                          &upper_(i, j));
    }
  }
  waiting_ = 0;
}

void Gram::finish(Matrix& out) {
  flush();
  out = upper_.topRows(width_).selfadjointView<Eigen::Upper>();
  upper_.setZero();
}

}  // namespace midas
