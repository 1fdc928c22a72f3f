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
  if (begin < end) extent = {true, begin, end - 1, 0};
  // Without a branch, so that it vectorises: a comparison with NaN is false.
  Index too_large = 0, large_enough = 0, nonzero = 0;
  for (Index i = begin; i < end; ++i) {
    const double size = std::abs(data[i]);
    extent.count += size >= 0.0;
    nonzero += size > 0.0;
    large_enough += size >= kSmallestScale;
    too_large += size > kLargestValue;
  }
  extent.in_range = too_large == 0 && (nonzero == 0 || large_enough > 0);
  return extent;
}

}  // namespace midas
