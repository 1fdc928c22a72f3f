// The climb to one peak of a criterion in a single parameter.
#pragma once

#include "common/types.hpp"

namespace midas {

// Q = (w'c)^2 / w'Cw at one value of the parameter.
struct Local {
  bool definite = false;
  double value = 0.0, slope = 0.0, curvature = 0.0;
};

// With t the derivative of the weights w, and s = t * (feature - w'feature).
template <typename Value>
struct LocalSums {
  Value w_c, t_c, s_c, w_cw, t_cw, s_cw, t_ct;

  // Sets Q and its two derivatives.
  void differentiate(Value& value, Value& slope, Value& curvature) const {
    const Value beta = w_c / w_cw, pull = t_c - beta * t_cw, mixed = pull - beta * t_cw;
    value = beta * w_c;
    slope = 2.0 * beta * pull;
    curvature = 2.0 * (beta * (s_c - beta * s_cw) - beta * beta * t_ct + mixed * mixed / w_cw);
  }
};

// Between scan points the criterion rises by far less than this factor, unless a pole is near.
constexpr double kLowestPeak = 0.8;

// Whether a point of a scan that ends at `last` is as high as its neighbours.
inline bool is_peak(const double* values, Index point, Index last) {
  return (point == last || values[point] >= values[point + 1]) &&
         (point == 0 || values[point] > values[point - 1]);
}

// Newton's method inside a shrinking bracket, with a golden-section step wherever Newton's would
// leave it. The caller evaluates each trial, and so can run several climbs side by side.
class PeakClimb {
 public:
  // From a peak of a scan. `total` is the sum of squares of which the criterion is a part.
  void start(const double* theta, const double* values, Index point, Index last, double total);

  bool is_done() const { return done_; }
  double trial() const { return trial_; }
  // The criterion at trial().
  void take(const Local& there);
  // Once it is done. Unless best().definite, there is no maximum at theta().
  double theta() const { return theta_; }
  const Local& best() const { return here_; }

 private:
  void choose_trial();

  double lower_ = 0.0, upper_ = 0.0, theta_ = 0.0, trial_ = 0.0;
  double resolution_ = 0.0, total_ = 0.0, noise_ = 0.0, neighbours_ = 0.0;
  Local here_;
  bool done_ = true;
};

}  // namespace midas
