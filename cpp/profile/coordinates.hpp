// The coordinates in which covariances are worked out.
#pragma once

#include <vector>

#include "common/types.hpp"
#include "profile/estimator.hpp"
#include "profile/model.hpp"
#include "profile/moments.hpp"

namespace midas {

// The ways in which a shaped term's lag coefficients can move: along its weights, and by bending.
struct Tangents {
  Matrix directions;  // (lags, 1 + bends), orthonormal
  Matrix to_params;   // how each moves the slope and the first shape parameters, at a slope of one

  // Weights on r lags can bend in r - 1 ways; the other shape parameters are held fixed.
  void compute(const Shape& shape, const VectorView& weights);
};

// The Jacobian D of the raw coefficients b can be singular to working precision. The "working
// coordinates" are the mean of the target, then an orthonormal basis of each block's part of D.
// Errors of lag coefficients and forecasts stay accurate there when those of theta explode.
class Coordinates {
 public:
  // `levels` are the means of the raw columns. The model must outlive the other calls.
  void choose(const Model& model, const Estimate& estimate, const Vector& params,
              const Vector& levels);

  Index size() const { return static_cast<Index>(coordinates_.size()); }
  // -1 for the mean.
  Index block(Index coordinate) const { return coordinates_[coordinate].block; }
  // (raw columns, size): how each coordinate moves b.
  const Matrix& directions() const { return directions_; }
  // (parameters, size): how it moves the reported parameters.
  const Matrix& to_params() const { return to_params_; }

  // Turns the Jacobian's cross-products into the inverse of the corrected bread. This and
  // `report` add to the estimate's doubts what only the covariance reveals.
  void invert(const Moments& moments, Matrix& bread, Estimate& estimate) const;
  // Adds the noise of an estimate that has this variance. `pull` is the derivative of the summed
  // raw scores in it.
  void add_uncertainty(const Matrix& inverse_bread, const Vector& pull, double variance,
                       Matrix& working_covariance) const;
  // The covariance of the parameters; NaN for a shape that the data do not identify.
  void report(const Matrix& working_covariance, const Vector& params, Matrix& covariance,
              Estimate& estimate) const;

 private:
  struct Coordinate {
    Index block;
    bool bends_shape;
  };

  // Returns the number of coordinates that the block takes, from `first` on.
  Index add_block(const Block& block, const double* weights, double slope, Index param,
                  Index first);

  const Model* model_ = nullptr;
  std::vector<Coordinate> coordinates_;
  Matrix directions_, to_params_;
  Tangents tangents_;
};

}  // namespace midas
