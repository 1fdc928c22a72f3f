// The products that a panel's overlapping lags share.
#pragma once

#include <vector>

#include "common/gram.hpp"
#include "common/types.hpp"
#include "panel/rows.hpp"

namespace midas {

// Where each entity's rows lie m observations apart, lag k + m is lag k one row earlier. So the
// within products of two such "trailing" columns are those of the columns m before them, plus
//     sum_i T_i / (T_i - 1) * (f_i f_i' - l_i l_i'),
// where f is the first row of the former and l the last row of the latter, about their means.
class Overlap {
 public:
  // Offsets by period break the identity. The rows must outlive this object.
  Overlap(const PanelRows& rows, bool has_offsets);

  // By column. Empty if too few overlap to be worth it, and then nothing else does anything.
  const std::vector<bool>& trailing() const { return trailing_; }
  // To be given each row about its entity's mean.
  void add(Index entity, Index row, const double* values);
  // Sets the products of trailing columns from the others.
  void complete(Matrix& within);

 private:
  struct Column {
    Index own, ahead;
  };

  static std::vector<Column> find_columns(const PanelRows& rows);

  const PanelRows& rows_;
  std::vector<Column> columns_;
  std::vector<bool> trailing_;
  Gram entering_, leaving_;
};

}  // namespace midas
