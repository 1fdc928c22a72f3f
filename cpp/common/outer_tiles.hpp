// Sums of outer products, a tile at a time and where the operands lie.
#pragma once

#include "common/types.hpp"

namespace midas {

// Twelve sums, three operands and a broadcast value fill the 16 vector registers.
constexpr int kOuterPacks = 3;
constexpr int kOuterColumns = 4;

// Adds left * right' to `out`, or subtracts it. All three are column-major with the same stride,
// and the operands have `depth` columns.
using OuterTile = void (*)(const double* left, const double* right, Index depth, Index stride,
                           double* out);
// By registers of rows less one, and columns less one.
extern const OuterTile kAddTiles[kOuterPacks][kOuterColumns];
extern const OuterTile kSubtractTiles[kOuterPacks][kOuterColumns];

}  // namespace midas
