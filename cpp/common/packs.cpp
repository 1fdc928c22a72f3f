#include "common/packs.hpp"

#include <algorithm>

namespace midas {
namespace {

// Some registers of rows, from `row` on. With Subtract, the sums start at `from`.
template <int Packs, int Vectors, bool Subtract>
void product_tile(const PaddedBlock& a, Index row, const double* x, Index spacing,
                  const double* from, double* out) {
  Pack sums[Vectors][Packs];
  for (auto& own : sums) {
    for (int i = 0; i < Packs; ++i) {
      own[i] = Subtract ? Pack(pack(from + row + i * kPackSize)) : Pack(Pack::Zero());
    }
  }
  const double* column = a.data + row;
  for (Index k = 0; k < a.columns; ++k, column += a.stride) {
    for (int i = 0; i < Packs; ++i) {
      const Pack values = pack(column + i * kPackSize);
      for (int v = 0; v < Vectors; ++v) {
        sums[v][i] += values * (Subtract ? -x[k + v * spacing] : x[k + v * spacing]);
      }
    }
  }
  for (int v = 0; v < Vectors; ++v) {
    for (int i = 0; i < Packs; ++i) pack(out + v * spacing + row + i * kPackSize) = sums[v][i];
  }
}

template <int Vectors, bool Subtract, int... Sizes>
void product_by_tiles(const PaddedBlock& a, const double* x, Index spacing, const double* from,
                      double* out) {
  static constexpr decltype(&product_tile<1, Vectors, Subtract>) kTiles[] = {
      product_tile<Sizes, Vectors, Subtract>...};
  constexpr Index kMost = sizeof...(Sizes);
  Index left = (a.rows + kPackSize - 1) / kPackSize;
  for (Index row = 0; left > 0;) {
    // The last two tiles share their rows, as a narrow one would wait on its own sums.
    const Index packs = left <= kMost ? left : std::min(kMost, (left + 1) / 2);
    kTiles[packs - 1](a, row, x, spacing, from, out);
    row += packs * kPackSize;
    left -= packs;
  }
}

}  // namespace

void multiply_padded(const PaddedBlock& a, const double* x, double* out) {
  product_by_tiles<1, false, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10>(a, x, 0, nullptr, out);
}

void multiply_two_padded(const PaddedBlock& a, const double* x, Index spacing, double* out) {
  product_by_tiles<2, false, 1, 2, 3, 4, 5, 6>(a, x, spacing, nullptr, out);
}

void subtract_padded(const double* from, const PaddedBlock& a, const double* x, double* out) {
  product_by_tiles<1, true, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10>(a, x, 0, from, out);
}

}  // namespace midas
