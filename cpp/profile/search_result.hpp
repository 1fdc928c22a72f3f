// What every search reports.
#pragma once

#include "common/types.hpp"

namespace midas {

struct SearchResult {
  // The best local maximum at which the corrected moments are positive definite.
  bool found = false;
  bool converged = true;
  double value = -kInfinity;
  Vector theta;
  // A shape at or beyond a pole, if the search met one.
  bool met_pole = false;
  Vector pole_theta;

  void reset(Index theta_count) {
    found = met_pole = false;
    converged = true;
    value = -kInfinity;
    theta.resize(theta_count);
    pole_theta.resize(theta_count);
  }
};

// A caller that only asks whether poles exist can spare the closer look that they call for.
enum class AtPole { kLookCloser, kStop };

}  // namespace midas
