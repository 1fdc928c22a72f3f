// Covariances of a fit, valid under measurement error.
#pragma once

#include <vector>

#include "common/types.hpp"
#include "profile/fitter.hpp"

namespace midas {

// With D the Jacobian of the raw coefficients b, the bread is D'CD and the scores are
// D'(x_t e_t + Sigma b). D itself can be singular to working precision, so the work is done in
// "working coordinates": the mean of the target, then an orthonormal basis of each block's part
// of D. Errors of lag coefficients and forecasts stay accurate there when those of theta explode.
class Sandwich {
 public:
  // Adds to the estimate's doubts what only the covariance reveals.
  void compute(const Fitter& fitter, const Settings& settings, Estimate& estimate);

  // Of the reported parameters; NaN for a shape that the data do not identify.
  const Matrix& covariance() const { return covariance_; }
  const Matrix& working_covariance() const { return working_covariance_; }
  // (raw columns, working coordinates): how each coordinate moves b.
  const Matrix& directions() const { return directions_; }
  double bandwidth() const { return bandwidth_; }

 private:
  struct Coordinate {
    Index block;  // -1 for the mean
    bool bends_shape;
  };

  Index size() const { return static_cast<Index>(coordinates_.size()); }
  // Returns the number of coordinates that the block takes, from `first` on.
  Index add_block(const Block& block, const double* weights, double slope, Index param,
                  Index first);
  void choose_coordinates(const Fitter& fitter, const Estimate& estimate);
  void form_jacobian(const Fitter& fitter);
  void invert_bread(const Fitter& fitter, Estimate& estimate);
  void report(const Fitter& fitter, Estimate& estimate);

  std::vector<Coordinate> coordinates_;
  Matrix directions_, to_params_, jacobian_, inverse_bread_, working_covariance_, covariance_;
  Matrix tangents_, basis_;
  double bandwidth_ = 0.0;
};

}  // namespace midas
