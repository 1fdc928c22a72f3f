// The sparse-group LASSO along a path of penalties.
#pragma once

#include <vector>

#include "common/types.hpp"
#include "sparse/penalty.hpp"
#include "sparse/support_newton.hpp"

namespace midas {

// Minimises ||y - Xb||^2 / 2n + penalty * GroupPenalty(b), with X and y as they are given.
class PathSolver {
 public:
  // All three must outlive this object.
  PathSolver(const MatrixView& x, const VectorView& y, const GroupPenalty& groups);

  // The smallest penalty at which every coefficient is zero.
  double largest_penalty() const { return largest_; }
  // Starts from the last solution. Returns whether the duality gap fell to `tolerance` times the
  // objective at zero, which bounds the distance from the minimum.
  bool solve(double penalty, double tolerance);
  const Vector& coefficients() const { return coefficients_; }

 private:
  void score(Index group);
  // Adds the groups that would leave zero at this penalty, and returns whether there were any.
  bool admit(double penalty);
  void sweep_groups(double penalty);
  // Of the problem on the working groups, whose scores it renews.
  double duality_gap(double penalty);
  bool descend(double penalty, double allowed_gap);
  bool move_to(double penalty, double allowed_gap);

  const MatrixView& x_;
  const VectorView& y_;
  const GroupPenalty& groups_;
  SupportNewton newton_;
  Vector coefficients_, residuals_, scores_, trial_;
  std::vector<double> curvatures_;  // bounds on each group's largest eigenvalue; 0 until needed
  std::vector<Index> working_;
  std::vector<char> is_working_;
  double largest_ = 0.0, last_penalty_;
};

}  // namespace midas
