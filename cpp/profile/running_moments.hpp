// The moments of a window of rows that moves forward, updated and not formed anew.
#pragma once

#include <vector>

#include "lags/lag_columns.hpp"
#include "profile/moments.hpp"

namespace midas {

class RunningMoments {
 public:
  // Takes the raw columns of some of the windows' rows, which are then counted from zero.
  void load(const std::vector<Window>& windows, const double* const* series,
            const std::vector<Index>& rows, bool centred);
  // Moves to the rows [begin, end), which must not be empty. Neither end may move back.
  const Moments& move_to(Index begin, Index end);

  double value(Index row, Index column) const { return table_(column, row); }
  // Of the raw columns, in the present window; zero unless they are centred.
  const Vector& levels() const { return levels_; }

 private:
  void restart(Index begin, Index end);
  void add(Index row, double sign);

  Matrix table_;  // a column a row
  bool centred_ = true;
  Index begin_ = 0, end_ = 0;
  // Sums are about `shifts_`, so that a large level cannot swamp the variation.
  Vector shifts_, sums_, deviations_, largest_squares_, levels_;
  Matrix centred_rows_, products_;
  Moments moments_;
};

}  // namespace midas
