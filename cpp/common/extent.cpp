#include "common/extent.hpp"

#include <algorithm>
#include <cmath>

namespace midas {

Extent extent_of(const double* data, Index length) {
  Index begin = 0, end = length;
  while (begin < end && std::isnan(data[begin])) ++begin;
  while (begin < end && std::isnan(data[end - 1])) --end;
  const double squares = Vector::Map(data + begin, end - begin).squaredNorm();
  if (begin < end && squares <= kLargestValue * kLargestValue &&
      squares >= length * kSmallestScale * kSmallestScale) {
    return {true, begin, end - 1, end - begin};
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
