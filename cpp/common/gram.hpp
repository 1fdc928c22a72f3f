// Sums of outer products of rows that are produced one at a time.
#pragma once

#include <algorithm>
#include <vector>

#include "common/types.hpp"

namespace midas {

// Rows wait in a buffer that stays in cache, and are multiplied where they lie. Eigen's rank
// update would first repack them, which at these widths costs as much as the arithmetic.
class Gram {
 public:
  static constexpr Index kMostRows = 24;

  // Products of two columns that are both `spare` may be left wrong.
  explicit Gram(Index width, const std::vector<bool>& spare = {});

  // Room for `width` values. The padding after them, up to a whole register, must stay zero.
  double* next_row() { return next_rows(1); }
  // The same for up to kMostRows rows, each after the padding of the last.
  double* next_rows(Index count) {
    if (waiting_ + count > buffer_.cols()) flush();
    waiting_ += count;
    return &buffer_(0, waiting_ - count);
  }
  // The sum of row * row' over the rows given since the last call.
  void finish(Matrix& out);

 private:
  void flush();
  bool all_spare(Index first, Index count) const {
    return needed_before_[std::min(first + count, width_)] == needed_before_[first];
  }

  Index width_, waiting_ = 0;
  std::vector<Index> needed_before_{0};  // how many columns before each are not spare
  Matrix buffer_, upper_;
};

}  // namespace midas
