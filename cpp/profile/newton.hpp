// The local climb over any number of shape parameters.
#pragma once

#include <vector>

#include "common/types.hpp"
#include "profile/criterion.hpp"

namespace midas {

// Newton's method on the profiled criterion, with its exact Hessian and an active set for the
// bounds. Each step is taken in coordinates in which the features have unit variance under the
// current weights. There the problem is well scaled even as the weights collapse onto a few lags,
// which is where methods that work in theta itself stall.
//
// Parameters and weights are in the criterion's layout.
class NewtonClimb {
 public:
  enum class End { kConverged, kStalled, kPole, kKnown, kTooLow };
  struct Summit {
    Vector weights;
    double value;
  };

  // The criterion must outlive this object. With `by_term`, a step from where it is not concave
  // ignores the curvature across terms, which spares a large eigenproblem.
  explicit NewtonClimb(const Criterion& criterion, bool by_term = false)
      : criterion_(criterion), by_term_(by_term) {}

  // To be called whenever the criterion has taken its terms.
  void lay_out();
  // Climbs from `theta` until a step promises less than `tolerance` times the residual sum of
  // squares, or until it is plainly heading for one of the `known` summits, or for one below
  // `lowest`.
  End run(Vector& theta, double tolerance, const std::vector<Summit>& known = {},
          double lowest = -kInfinity);
  // Later climbs leave this parameter where it starts.
  void pin(Index parameter) { pinned_ = parameter; }
  // At the last point of the last run.
  double value() const { return here().value; }
  const Vector& weights() const { return here().weights; }

 private:
  struct Point {
    Vector theta, logs, weights, slopes;
    Matrix c_weights;  // C W
    Matrix products;   // the lower triangle of W'CW
    double value;
  };
  using Term = Criterion::Term;

  const Point& here() const { return points_[here_]; }
  Point& trial() { return points_[1 - here_]; }
  const Term& term_of(Index coordinate) const {
    return criterion_.terms()[free_owner_[coordinate]];
  }
  // Moves to the trial point.
  void accept() { here_ = 1 - here_; }
  // False where W'CW is not positive definite.
  bool evaluate(Point& point);
  void hold_outward_gradients();
  void whiten();
  void differentiate();
  // Sets direction_ and returns the gain that it promises.
  double newton_direction();
  bool hold_outward_steps();
  double longest_step();
  bool try_step(double length);
  bool near_any(const std::vector<Summit>& known) const;

  const Criterion& criterion_;
  const bool by_term_;
  Index terms_ = 0, count_ = 0;
  Vector lower_, upper_;
  std::vector<Index> owner_;  // term of each shape parameter
  Point points_[2];
  int here_ = 0;
  std::vector<char> held_;
  Index free_ = 0, pinned_ = -1;
  std::vector<Index> free_owner_;
  // A column for each free coordinate: its feature, that times the weights, C times the latter,
  // and the change in its term's parameters that a unit of it stands for.
  Matrix whitened_, tilted_, c_tilted_, to_theta_;
  // The lower triangle of minus half the Hessian in the slopes and the free coordinates, with half
  // the gradient as one more row.
  Matrix system_;
  Matrix factored_, curvature_;
  Vector residual_, gradient_, step_, direction_, inverses_;
  bool concave_ = false;
};

}  // namespace midas
