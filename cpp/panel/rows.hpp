// The raw columns of a panel, read a row at a time so that they are never stored.
#pragma once

#include <vector>

#include "common/types.hpp"
#include "lags/panel_window.hpp"

namespace midas {

// Rows go by entity and then by period. Columns are the windows' lags, end to end. Matrices with
// a column an entity or a period have stride() rows, of which those past width() are zero.
class PanelRows {
 public:
  // `used` is (entities, periods), row-major. Throws if a used row lies outside a window.
  PanelRows(std::vector<PanelWindow> windows, const bool* used);

  const std::vector<PanelWindow>& windows() const { return windows_; }
  Index entities() const { return windows_.front().entities(); }
  Index periods() const { return windows_.front().periods; }
  Index width() const { return width_; }
  Index stride() const { return round_up(width_, kPackSize); }
  Index rows() const { return starts_.back(); }
  Index first_row(Index entity) const { return starts_[entity]; }
  Index count(Index entity) const { return starts_[entity + 1] - starts_[entity]; }
  Index period(Index row) const { return periods_[row]; }

  // out = the row - centre, less the period's column of `offsets` unless that is empty.
  void read(Index entity, Index period, const double* centre, const Matrix& offsets,
            double* out) const {
    Index column = 0;
    for (const PanelWindow& window : windows_) {
      const double* lag_zero = window.lag_zero(entity, period);
      const Index lags = window.lags;  // Stores of packs may alias anything that is in memory.
      Index k = 0;
      for (; k + kPackSize <= lags; k += kPackSize, column += kPackSize) {
        Pack::Map(out + column) =
            Pack::Map(lag_zero - k - (kPackSize - 1)).reverse() - Pack::Map(centre + column);
      }
      for (; k < lags; ++k, ++column) out[column] = lag_zero[-k] - centre[column];
    }
    if (offsets.size() == 0) return;
    for (Index j = 0; j < width_; j += kPackSize) {
      Pack::Map(out + j) -= Pack::Map(&offsets(j, period));
    }
  }
  // The same for `count` of an entity's rows from `first` on, which land stride() apart.
  void read_rows(Index entity, Index first, Index count, const double* centre,
                 const Matrix& offsets, double* out) const;
  // The mean of an entity's rows, less their offsets; zero if it has none.
  void mean(Index entity, const Matrix& offsets, double* out) const;
  // (width, periods): the sum of each period's rows; if `within`, about their entities' means.
  Matrix period_sums(bool within) const;

 private:
  void check_inside(Index entity) const;

  std::vector<PanelWindow> windows_;
  std::vector<Index> starts_;
  std::vector<int> periods_;
  Index width_ = 0;
};

}  // namespace midas
