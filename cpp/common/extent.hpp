// A first look at a series.
#pragma once

#include "common/types.hpp"

namespace midas {

// Beyond these magnitudes, fourth powers of the data overflow or vanish.
constexpr double kLargestValue = 1e60;
constexpr double kSmallestScale = 1e-60;

struct Extent {
  bool in_range;             // whether the largest value is finite and of a workable size, or zero
  Index first, last, count;  // of the values that are not NaN

  bool has_gaps() const { return last - first >= count; }
  bool operator==(const Extent& other) const {
    return first == other.first && last == other.last && count == other.count;
  }
};

Extent extent_of(const double* data, Index length);

}  // namespace midas
