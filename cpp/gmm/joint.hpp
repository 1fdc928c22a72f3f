// Shapes that are estimated jointly with the slopes, from instruments that do not depend on them.
#pragma once

#include <vector>

#include "common/status.hpp"
#include "common/types.hpp"
#include "gmm/spec.hpp"
#include "profile/coordinates.hpp"
#include "profile/estimator.hpp"

namespace midas {

// The same model, with each regressor that has a shape replaced by its raw lags and a curve.
GmmSpec with_raw_lags(GmmSpec spec);

// With the moments whitened, GMM is least squares of g = Z'y on G = Z'X, so the shared search finds
// the shapes. All that goes in and out is on the raw regressors, until `report`.
class CurveFit {
 public:
  // `columns` counts the regressors with the constant and the dummies.
  CurveFit(const GmmSpec& spec, Index columns);
  CurveFit(const CurveFit&) = delete;

  // From the whitened [G g], to the coefficients b and D (D'G'GD)^-1 D', for D their Jacobian.
  // Returns the parameter that is not identified, or -1.
  Index solve(const Matrix& whitened, Index rank, Vector& coefficients, Matrix& inverse);
  // The parameters, with each shape after its slope; their covariance; and each curve's doubts.
  void report(const Matrix& raw_covariance, Vector& params, Matrix& covariance,
              std::vector<Doubts>& doubts) const;

 private:
  Model model_;
  Estimator estimator_;
  Estimate estimate_;
  Coordinates coordinates_;
  Vector params_;
};

}  // namespace midas
