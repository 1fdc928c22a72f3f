// The test of one shape parameter's value, and the interval of the values that it accepts.
#pragma once

#include <array>

#include "common/types.hpp"
#include "profile/fitter.hpp"
#include "profile/newton.hpp"

namespace midas {

// The statistic is the loss in the criterion from fixing the parameter, with all others free. It is
// divided by d'Vd / d'Cd, where d is the resulting change in the lag coefficients and V the
// long-run covariance of the scores. That makes it chi-squared under any variances. Unlike a
// standard error, it stays meaningful on a bound and where the weights no longer respond to the
// parameter.
class ShapeTest {
 public:
  struct End {
    double value;
    Vector lag_coefficients;  // the best with the parameter at that value
  };

  // The fitter must outlive this object, which always refers to its latest fit.
  ShapeTest(Fitter& fitter, const Settings& settings);

  // To be called after each fit.
  void prepare(const Estimate& estimate);
  // For theta[parameter]. The other entries are where the search starts, and move to its end.
  double statistic(Index parameter, Vector& theta);
  // The lowest and highest values at which the statistic is at most `critical`.
  std::array<End, 2> interval(Index parameter, double critical);

 private:
  // The best coefficients on the raw columns at the end of the last climb.
  void coefficients_after_climb(Vector& out);
  // From an accepted point to the last accepted one in this direction.
  void walk(Index parameter, double bound, double critical, Vector& theta);
  // Moves to an accepted point of the grid beyond theta, if there is one.
  bool leap(Index term, Index parameter, double sign, double critical, Vector& theta);

  Fitter& fitter_;
  const Settings settings_;
  const Profile& profile_;
  Criterion criterion_;
  NewtonClimb climb_;
  const Estimate* estimate_ = nullptr;
  double best_ = 0.0;
  Vector weights_, change_, combination_, product_, moved_, scores_, grid_values_;
};

}  // namespace midas
