#include "profile/peak_climb.hpp"

#include <algorithm>
#include <cmath>

#include "profile/golden.hpp"

namespace midas {
namespace {

// A Newton step this small a share of its bracket leaves an error of about its square.
constexpr double kLastStep = 2e-6;

// The vertex of the parabola through three scan points, taken in grid steps, where the criterion
// is far closer to quadratic than it is in theta.
double interpolate_peak(const double* theta, const double* value) {
  const double bend = value[-1] - 2.0 * value[0] + value[1];
  if (!(bend < 0.0)) return theta[0];
  const double shift = 0.5 * (value[-1] - value[1]) / bend;
  const double guess = theta[0] + 0.5 * shift * (theta[1] - theta[-1]) +
                       0.5 * shift * shift * (theta[1] - 2.0 * theta[0] + theta[-1]);
  return guess > theta[-1] && guess < theta[1] ? guess : theta[0];
}

}  // namespace

void PeakClimb::start(const double* theta, const double* values, Index point, Index last,
                      double total) {
  const Index before = std::max<Index>(point - 1, 0), after = std::min(point + 1, last);
  lower_ = theta[before];
  upper_ = theta[after];
  theta_ = theta[point];
  trial_ = point > 0 && point < last ? interpolate_peak(theta + point, values + point) : theta_;
  neighbours_ = std::max(values[before], values[after]);
  resolution_ = kLastStep * (upper_ - lower_);
  total_ = total;
  here_ = {};
  done_ = false;
}

void PeakClimb::take(const Local& there) {
  if (!here_.definite) {
    if (there.value < neighbours_ && trial_ != theta_) {
      trial_ = theta_;  // The parabola misled.
      return;
    }
    theta_ = trial_;
    here_ = there;
    noise_ = 1e-14 * (std::abs(total_) + there.value);
  } else if (there.definite && there.value >= here_.value - noise_) {
    theta_ = trial_;
    here_ = there;
  } else {
    (here_.slope > 0.0 ? upper_ : lower_) = trial_;
  }
  done_ = true;
  if (here_.definite) choose_trial();
}

void PeakClimb::choose_trial() {
  const bool rising = here_.slope > 0.0;
  (rising ? lower_ : upper_) = theta_;
  if (upper_ - lower_ <= 1e-4 * resolution_ || here_.slope == 0.0) return;
  double next = here_.curvature < 0.0 ? theta_ - here_.slope / here_.curvature : kInfinity;
  if (std::abs(next - theta_) <= resolution_) {
    theta_ = std::clamp(next, lower_, upper_);
    return;
  }
  if (!(next > lower_ && next < upper_)) {
    next = theta_ + kGoldenShare * ((rising ? upper_ : lower_) - theta_);
  }
  trial_ = next;
  done_ = next == theta_;
}

}  // namespace midas
