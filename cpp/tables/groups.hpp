// The rows of a long table, gathered by member and then put in order of time.
#pragma once

#include <vector>

#include "tables/keys.hpp"

namespace midas {

// A counting sort, which keeps the order of each member's rows.
class RowGroups {
 public:
  // Row r belongs to member `member_of[codes[r]]`, or if that is -1 to none. The codes must
  // outlive this object. Throws if a code or a member is out of range.
  RowGroups(const Code* codes, Index rows, std::vector<Index> member_of, Index members,
            Index threads);

  // Where each member's rows begin, and then where the last one's end.
  const std::vector<Index>& offsets() const { return offsets_; }
  // These write a column's values for each member in turn.
  void gather(const double* values, double* out) const;
  // Here a row's value is `table[codes[r]]`.
  void gather(const Code* codes, const std::vector<Index>& table, Code* out) const;

 private:
  Index start_of(Index block) const { return rows_ * block / static_cast<Index>(cursors_.size()); }
  template <typename Copy>
  void for_each_run(Copy copy) const;

  const Code* codes_;
  Index rows_;
  std::vector<Index> member_of_, offsets_;
  // For each thread's block of rows, by code: where its first row goes, or -1.
  std::vector<std::vector<Index>> cursors_;
};

// Orders each member's `moments`, with its values in every column. Equal ones keep their order.
void sort_members(const std::vector<Index>& offsets, Code* moments,
                  const std::vector<double*>& columns, Index threads);

}  // namespace midas
