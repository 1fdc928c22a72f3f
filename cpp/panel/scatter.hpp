// The one pass over a panel.
#pragma once

#include "common/interrupt.hpp"
#include "common/types.hpp"
#include "panel/rows.hpp"
#include "profile/moments.hpp"

namespace midas {

// Every estimator works on rows x_it - offset_t - (1 - keep_i) * mean_i, where mean_i is the
// entity's mean after the offsets. Keep is 0 for fixed effects, 1 for none, and between for random
// effects. The moments are those within entities plus sum_i T_i keep_i^2 mean_i mean_i', so one
// pass serves them all.
class Scatter {
 public:
  // `offsets` is (width, periods), or empty. The rows must outlive this object.
  Scatter(const PanelRows& rows, const Matrix& offsets);

  const PanelRows& rows() const { return rows_; }
  const Matrix& means() const { return means_; }
  // With `constant`, about the weighted mean that makes the transformed constant orthogonal.
  void moments(const Vector& keep, bool constant, Moments& out) const;

  // Calls visit(entity, row, values) with each transformed row, about the given overall means.
  template <typename Visit>
  void for_each_row(const Vector& keep, const Vector& overall, Visit visit) const {
    Vector centre = Vector::Zero(rows_.stride()), values = centre;
    for (Index entity = 0; entity < rows_.entities(); ++entity) {
      checkpoint(rows_.count(entity) * rows_.stride());
      centre.head(rows_.width()) =
          (1.0 - keep[entity]) * means_.col(entity).head(rows_.width()) + keep[entity] * overall;
      for (Index row = rows_.first_row(entity); row < rows_.first_row(entity + 1); ++row) {
        rows_.read(entity, rows_.period(row), centre.data(), offsets_, values.data());
        visit(entity, row, values);
      }
    }
  }

 private:
  const PanelRows& rows_;
  Matrix offsets_, means_, within_;
  Vector level_squares_;  // the part of each column's sum of squares that lies in the means
};

}  // namespace midas
