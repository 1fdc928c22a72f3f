#include "common/extent.hpp"

#include <algorithm>
#include <cmath>

namespace midas {

Extent extent_of(const double* data, Index length) {
  const double squares = Vector::Map(data, length).squaredNorm();
  if (squares <= kLargestValue * kLargestValue &&
      squares >= length * kSmallestScale * kSmallestScale) {
    return {true, 0, length - 1, length};
  }
  Extent extent{true, 0, -1, 0};
  double largest = 0.0;
  for (Index i = 0; i < length; ++i) {
    if (std::isnan(data[i])) continue;
    if (extent.count++ == 0) extent.first = i;
    extent.last = i;
    largest = std::max(largest, std::abs(data[i]));
  }
  extent.in_range = largest <= kLargestValue && (largest == 0.0 || largest >= kSmallestScale);
  return extent;
}

}  // namespace midas
