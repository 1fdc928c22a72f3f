// A cheap trial of a start, before a climb in every parameter is spent on it.
#pragma once

#include <vector>

#include "common/types.hpp"
#include "profile/conditional_scan.hpp"
#include "profile/criterion.hpp"
#include "profile/newton.hpp"

namespace midas {

// Climbs in the one or two terms that a start moves, while the others bend only to first order.
// Most starts lead back to the best shapes so far, or to a summit far below them.
class Screen {
 public:
  explicit Screen(const Profile& profile) : criterion_(profile, 2), newton_(criterion_, true) {}

  // `scan` holds the other terms at `weights`, which belong to the best shapes `theta`.
  void prepare(ConditionalScan& scan, Index first, Index second, const Vector& theta,
               const Vector& weights, double margin);
  // Whether the start leads to a new summit that is at most `margin` below the best.
  bool passes(const Vector& theta);

 private:
  Criterion criterion_;
  NewtonClimb newton_;
  std::vector<NewtonClimb::Summit> known_;
  Vector theta_;
  double lowest_ = 0.0;
};

}  // namespace midas
