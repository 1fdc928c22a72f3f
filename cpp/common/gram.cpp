#include "common/gram.hpp"

#include <algorithm>

#include "common/interrupt.hpp"
#include "common/outer_tiles.hpp"

namespace midas {
namespace {

constexpr Index kGramRows = 96;

}  // namespace

Gram::Gram(Index width, const std::vector<bool>& spare) : width_(width) {
  for (Index j = 0; j < width; ++j)
    needed_before_.push_back(needed_before_.back() + (spare.empty() || !spare[j]));
  const Index stride = round_up(std::max<Index>(width, 1), kPackSize);
  buffer_.setZero(stride, kGramRows);
  upper_.setZero(stride, width);
}

void Gram::flush() {
  checkpoint(waiting_ * width_ * width_);
  for (Index i = 0; i < width_; i += kOuterPacks * kPackSize) {
    for (Index j = i; j < width_; j += kOuterColumns) {
      const Index columns = std::min<Index>(kOuterColumns, width_ - j);
      const Index packs = std::min<Index>(kOuterPacks, (j + columns - i - 1) / kPackSize + 1);
      if (all_spare(j, columns) && all_spare(i, packs * kPackSize)) continue;
      kAddTiles[packs - 1][columns - 1](&buffer_(i, 0), &buffer_(j, 0), waiting_, buffer_.rows(),
                                        &upper_(i, j));
    }
  }
  waiting_ = 0;
}

void Gram::finish(Matrix& out) {
  flush();
  out = upper_.topRows(width_).selfadjointView<Eigen::Upper>();
  upper_.setZero();
}

}  // namespace midas
