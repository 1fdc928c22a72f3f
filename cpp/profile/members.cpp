#include "profile/members.hpp"

#include <cstring>

#include "common/signs.hpp"

namespace midas {
namespace {

// Fletcher's checksum, in several streams so that it vectorises.
std::uint64_t checksum(const double* values, Index count, std::uint64_t state) {
  constexpr int kStreams = 4;
  std::uint64_t sums[kStreams] = {}, sums_of_sums[kStreams] = {};
  const auto add = [&](const double* first, int streams) {
    for (int i = 0; i < streams; ++i) {
      std::uint64_t bits;
      std::memcpy(&bits, first + i, sizeof bits);
      // Otherwise two changes of sign would cancel.
      sums[i] += bits ^ (bits >> 32);
      sums_of_sums[i] += sums[i];
    }
  };
  for (; count >= kStreams; count -= kStreams, values += kStreams) add(values, kStreams);
  for (; count > 0; --count) add(values++, 1);
  for (int i = 0; i < kStreams; ++i) state = 31 * (31 * state + sums[i]) + sums_of_sums[i] * 65537;
  return scramble(state);
}

}  // namespace

MemberReader::MemberReader(const std::vector<SeriesStack>& stacks) : stacks_(stacks) {
  for (const SeriesStack& stack : stacks) {
    series_.push_back(stack.data);
    extents_.push_back(stack.stride ? Extent() : extent_of(stack.data, stack.length));
    if (!stack.stride) shared_checksum_ = checksum(stack.data, stack.length, shared_checksum_);
  }
}

bool MemberReader::is_nearly_complete() const {
  constexpr Index kMostLacking = 12;
  for (std::size_t s = 0; s < stacks_.size(); ++s) {
    const Extent& own = extents_[s];
    if (own.has_gaps()) return false;
    if (stacks_[s].stride && (own.first > kMostLacking || own.last + 1 < stacks_[s].length))
      return false;
  }
  return true;
}

double MemberReader::fingerprint() const {
  std::uint64_t state = shared_checksum_;
  for (std::size_t s = 0; s < stacks_.size(); ++s) {
    if (stacks_[s].stride) state = checksum(series_[s], stacks_[s].length, state);
  }
  return static_cast<double>(state >> 11);
}

Status MemberReader::read(Index member, bool accepts_gaps) {
  bool has_gaps = false, is_empty = false;
  for (std::size_t s = 0; s < stacks_.size(); ++s) {
    if (const SeriesStack& stack = stacks_[s]; stack.stride != 0) {
      series_[s] = stack.data + member * stack.stride;
      extents_[s] = extent_of(series_[s], stack.length);
      has_gaps |= extents_[s].has_gaps();
    }
    if (!extents_[s].in_range) return Status::kBadValues;
    is_empty |= extents_[s].count == 0;
  }
  if (is_empty) return Status::kTooFewRows;
  return has_gaps && !accepts_gaps ? Status::kMissing : Status::kFitted;
}

}  // namespace midas
