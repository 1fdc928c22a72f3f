// Covariances of a time-series fit, valid under measurement error.
#pragma once

#include "common/types.hpp"
#include "profile/coordinates.hpp"
#include "profile/fitter.hpp"
#include "profile/forecast_rule.hpp"

namespace midas {

// With D the Jacobian of the raw coefficients b, the bread is D'CD and the scores are
// D'(x_t e_t - Sv), for S and v as in profile/errors.hpp.
class Sandwich {
 public:
  // Adds to the estimate's doubts what only the covariance reveals.
  void compute(const Fitter& fitter, const Settings& settings, Estimate& estimate);
  // After `compute` on the same fit.
  void write_rule(const Fitter& fitter, ForecastRule& rule) const;

  // (parameters, working coordinates).
  const Matrix& to_params() const { return coordinates_.to_params(); }
  const Matrix& covariance() const { return covariance_; }
  const Matrix& working_covariance() const { return working_covariance_; }
  const Matrix& directions() const { return coordinates_.directions(); }
  double bandwidth() const { return bandwidth_; }

 private:
  Index size() const { return coordinates_.size(); }
  void form_jacobian(const Fitter& fitter);
  void invert_bread(const Fitter& fitter, Estimate& estimate);

  Coordinates coordinates_;
  Vector levels_;
  Matrix jacobian_, inverse_bread_, working_covariance_, covariance_;
  double bandwidth_ = 0.0;
};

}  // namespace midas
