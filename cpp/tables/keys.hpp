// Numbers for the distinct values of a column, such as the ids or the dates of a long table.
#pragma once

#include <cstdint>
#include <vector>

#include "common/types.hpp"

namespace midas {

using Code = std::int32_t;

// Consecutive rows of a column, laid out as Apache Arrow specifies.
struct KeyChunk {
  enum class Layout { kIntegers, kText, kLargeText, kTextViews };

  Layout layout;
  Index rows;
  Index offset;  // of its first row in the buffers
  const void* const*
      buffers;      // the validity bits or null, then integers, offsets or views, and text
  Index width = 8;  // of an integer, in bytes
};

// Writes a code for each row, counting distinct values in order of appearance, and returns the
// first row that has each. Null is a value like any other. The chunks must have one layout.
std::vector<Index> number_keys(const std::vector<KeyChunk>& chunks, Index threads, Code* codes);

}  // namespace midas
