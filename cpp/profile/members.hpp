// The series of the members of a batch.
#pragma once

#include <cstdint>
#include <vector>

#include "common/extent.hpp"
#include "common/status.hpp"
#include "common/types.hpp"

namespace midas {

// Member b is the `length` values from data + b * stride; a stride of zero shares one series.
struct SeriesStack {
  const double* data;
  Index length;
  Index stride;
};

// Finds each member's values in the stacks.
class MemberReader {
 public:
  // The stacks must outlive this object.
  explicit MemberReader(const std::vector<SeriesStack>& stacks);

  // Returns kFitted if the member can be aligned.
  Status read(Index member, bool accepts_gaps);
  const double* const* series() const { return series_.data(); }
  const std::vector<Extent>& extents() const { return extents_; }
  // Whether its own series have no gap, run to the end, and lack at most a few first values.
  bool is_nearly_complete() const;
  // A number that changes if any of its values does.
  double fingerprint() const;

 private:
  const std::vector<SeriesStack>& stacks_;
  std::vector<const double*> series_;
  std::vector<Extent> extents_;
  std::uint64_t shared_checksum_ = 0;
};

}  // namespace midas
