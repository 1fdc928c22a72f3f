// The pass over the data for several members of a batch at once, one in each lane of a register.
#pragma once

#include <vector>

#include "common/types.hpp"
#include "lags/lag_columns.hpp"
#include "lanes/prefetcher.hpp"

namespace midas {

using Lanes = std::vector<Pack>;

// What LagColumns and MomentBuilder give for one member. No lane's arithmetic touches another's.
class LaneMoments {
 public:
  // The rows of each window must be a constant distance apart.
  void lay_out(const std::vector<Window>& windows);
  // `series` has, for each lane, a pointer to each series.
  void compute(const double* const* const* series, bool centred, Prefetcher& ahead);

  Index rows() const { return rows_; }
  Index count() const { return static_cast<Index>(columns_.size()); }
  // Of columns i >= j, about their means if centred.
  const Pack& product(Index i, Index j) const { return products_[place(i, j)]; }
  // The mean of a column is its shift plus this.
  const Pack& mean(Index column) const { return means_[column]; }
  const Pack& shift(Index column) const { return shifts_[columns_[column].span]; }
  // Row t of a shifted column is at data(column)[t * step(column)].
  const Pack* data(Index column) const { return &values_[columns_[column].start]; }
  Index step(Index column) const { return spans_[columns_[column].span].step; }

 private:
  // A window's lags, and the stretch of its series that they cover.
  struct Span {
    Index series, oldest, length, start, first, lags, step;
  };
  struct Column {
    Index span, start;
  };

  static Index place(Index i, Index j) { return i * (i + 1) / 2 + j; }
  void load(const double* const* const* series, bool shifted);
  void find_means(bool centred);
  void multiply_leading(Prefetcher& ahead);
  void extend_to_trailing();

  Index rows_ = 0;
  std::vector<Span> spans_;
  std::vector<Column> columns_;
  std::vector<Index> leading_;
  Lanes values_, shifts_, means_, products_, centred_, changes_, middles_;
};

}  // namespace midas
