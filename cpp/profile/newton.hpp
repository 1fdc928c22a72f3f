// The local climb over any number of shape parameters.
#pragma once

#include <vector>

#include "common/types.hpp"
#include "profile/profile.hpp"

namespace midas {

// Newton's method on the profiled criterion, with its exact Hessian and an active set for the
// bounds. Each step is taken in coordinates in which the features have unit variance under the
// current weights. There the problem is well scaled even as the weights collapse onto a few lags,
// which is where methods that work in theta itself stall.
class NewtonClimb {
 public:
  enum class End { kConverged, kStalled, kPole, kKnown };
  struct Summit {
    Vector weights;
    double value;
  };

  explicit NewtonClimb(const Profile& profile);

  // Climbs from `theta` until a step promises less than `tolerance` times the residual sum of
  // squares, or until it is plainly heading for one of the `known` summits.
  End run(Vector& theta, double tolerance, const std::vector<Summit>& known);
  // Later climbs leave this parameter where it starts.
  void pin(Index parameter) { pinned_ = parameter; }
  // At the last point of the last run.
  double value() const { return here_.value; }
  const Vector& weights() const { return here_.weights; }

 private:
  struct Point {
    Vector theta, logs, weights;
    Matrix c_weights;  // C W
    Matrix swept;      // [W'CW, W'c; c'W, 0] with every term swept
    double value;
  };

  // False where W'CW is not positive definite.
  bool evaluate(Point& point) const;
  void hold_outward_gradients();
  void whiten();
  void differentiate();
  // Sets direction_ and returns the gain that it promises.
  double newton_direction();
  bool hold_outward_steps();
  double longest_step();
  bool try_step(double length);
  bool near_any(const std::vector<Summit>& known) const;

  const Profile& profile_;
  const Index terms_;
  Vector lower_, upper_;
  std::vector<Index> owner_;  // term of each shape parameter
  Point here_, trial_;
  std::vector<char> held_;
  Index free_ = 0, pinned_ = -1;
  std::vector<Index> free_owner_;
  // A column for each free coordinate: its feature, that times the weights, C times the latter,
  // and the change in theta that a unit of it stands for.
  Matrix whitened_, tilted_, c_tilted_, to_theta_;
  Matrix mixed_, solved_mixed_, curvature_, swept_;
  Vector residual_, gradient_, step_, direction_, log_change_;
  bool concave_ = false;
};

}  // namespace midas
