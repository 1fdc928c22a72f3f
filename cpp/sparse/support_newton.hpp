// Newton steps on the nonzero coefficients, where the objective is smooth.
#pragma once

#include <vector>

#include "common/types.hpp"
#include "sparse/penalty.hpp"

namespace midas {

// Coordinate descent finds the support quickly, but correlated indicators make it take thousands of
// sweeps to settle the values. A few of these steps do that.
class SupportNewton {
 public:
  // Both must outlive this object.
  SupportNewton(const MatrixView& x, const GroupPenalty& groups);

  // Whether the last factorisation covers all the nonzero coefficients of these groups.
  bool covers(const std::vector<Index>& working, const Vector& coefficients) const;
  void factorise(const std::vector<Index>& working, const Vector& coefficients, double penalty);
  // A step with the last factorisation, which never raises the objective. `scores` are X'r / n.
  void step(double penalty, const Vector& scores, Vector& coefficients, Vector& residuals);

 private:
  struct Run {
    Index group, first, size;  // its place in the support
  };

  void cache_products();
  // Minimises the quadratic model, holding at zero whatever would cross it.
  void aim(const Vector& gradient);
  // Returns the place that first reaches zero on the way from `point` to `target_`, or -1.
  Index first_crossing(const Vector& point, double& share) const;
  void hold_at_zero(Index place);
  // Of the penalty, on the way from `start_`. Differencing two values would lose a small one.
  double penalty_change(const Vector& move) const;

  const MatrixView& x_;
  const GroupPenalty& groups_;
  std::vector<Index> support_, cached_, slots_;  // slots_ has each column's place in the cache
  std::vector<Run> runs_;
  std::vector<Index> held_;
  std::vector<char> is_held_, is_factorised_;
  Matrix products_, factor_, responses_;
  Vector start_, target_, fitted_;
};

}  // namespace midas
