// Asks for memory ahead of its use.
#pragma once

#include <algorithm>
#include <vector>

#include "common/types.hpp"

namespace midas {

// A batch streams from main memory. Asked for a little at a time between long products, the next
// members' data arrives at no cost; asked for all at once, it stalls the processor just the same.
class Prefetcher {
 public:
  void clear() { ranges_.clear(); }
  void add(const double* begin, Index count) { ranges_.push_back({begin, count}); }
  void fetch_some() {
    constexpr Index kLine = 8, kAtOnce = 28 * kLine;
    if (ranges_.empty()) return;
    auto& [begin, count] = ranges_.back();
    const Index taken = std::min(count, kAtOnce);
    for (Index i = 0; i < taken; i += kLine) Eigen::internal::prefetch(begin + i);
    begin += taken;
    if ((count -= taken) == 0) ranges_.pop_back();
  }

 private:
  struct Range {
    const double* begin;
    Index count;
  };

  std::vector<Range> ranges_;
};

}  // namespace midas
