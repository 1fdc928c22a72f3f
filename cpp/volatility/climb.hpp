// Newton's method on the likelihood of GARCH-MIDAS, within the bounds of its parameters.
#pragma once

#include <vector>

#include "common/types.hpp"
#include "volatility/likelihood.hpp"

namespace midas {

constexpr double kMostPersistence = 1.0 - 1e-6;
constexpr double kFewestDegrees = 2.05, kMostDegrees = 300.0;

struct Peak {
  Vector point;
  double value = -kInfinity;
  bool converged = false;
};

class VolatilityClimb {
 public:
  // The likelihood must outlive this object.
  VolatilityClimb(Likelihood& likelihood, const VolatilityModel& model);

  // Climbs until a step promises less than `tolerance`. Without `with_terms`, they stay as they
  // are. The likelihood is left at the peak.
  Peak run(const Vector& start, double tolerance, bool with_terms = true);
  // At the point, or at one so near it that the last climb ended with that step.
  const Matrix& hessian_at(const Vector& point);
  const Vector& lower() const { return lower_; }
  const Vector& upper() const { return upper_; }
  // Whether the model has this parameter.
  bool is_used(Index param) const { return lower_[param] < upper_[param]; }

 private:
  Vector feasible(Vector point) const;
  // The maximum of the damped quadratic model within the constraints; false if it has none.
  bool propose(const Vector& point, double damping, const std::vector<Index>& free,
               Vector& step) const;
  // Goes on along the shapes' part of a step, as the likelihood flattens when weights collapse.
  void stretch(Vector step, Peak& peak);

  Likelihood& likelihood_;
  Vector lower_, upper_, is_shape_;
  Matrix normals_;  // a column for each constraint: normal'point >= level
  Vector levels_;
  Derivatives derivatives_;
  Vector settled_;  // the peak that a negligible step from those derivatives reached
};

}  // namespace midas
