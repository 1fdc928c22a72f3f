// Spatial likelihoods with every parameter but rho concentrated out.
#pragma once

#include <vector>

#include "common/types.hpp"
#include "spatial/logdet_curve.hpp"

namespace midas {

class Concentrated {
 public:
  virtual ~Concentrated() = default;
  // The best rho of an interval, given log|I - rho W| / N; NaN if the model is not identified.
  virtual double best_rho(const Curve& logdet, double lower, double upper) = 0;
};

// One with a closed form at each rho.
class ClosedForm : public Concentrated {
 public:
  double best_rho(const Curve& logdet, double lower, double upper) final;

 private:
  // The log-likelihood of a row without the log-determinant, up to a constant.
  virtual double profile(double rho) const = 0;
};

// The lag model: -log|y - rho Wy| for the residuals of both on the regressors.
class LagLikelihood final : public ClosedForm {
 public:
  // `corner` is the (2, 2) triangle of the residuals of Wy and y.
  explicit LagLikelihood(const Matrix& corner) : corner_(corner / corner.col(1).norm()) {}

 private:
  double profile(double rho) const override;

  Matrix corner_;
};

// The error model, in which I - rho W filters k columns, of which the target is the last.
class ErrorLikelihood final : public ClosedForm {
 public:
  // `upper` is the (2k, 2k) triangle of the columns and then their spatial lags. With time effects
  // it leaves out their parts in the plane of 1 and W1, where the filtered effects lie. `plane`
  // then holds the coordinates of those two vectors, and `in_plane` (2T, 2k) those of the columns:
  // the first for each period, and then the second. `scale` is a typical norm of the residuals.
  ErrorLikelihood(Matrix upper, Matrix plane, Matrix in_plane, double scale);

  // The (k, k) triangle of the filtered columns, off the filtered time effects.
  Matrix triangle_at(double rho) const;

 private:
  double profile(double rho) const override;

  Matrix upper_, plane_, in_plane_;
  double scale_;
};

// The lag model jointly with a first stage. Given rho that is LIML: -log(kappa |Y'M_Z Y|) / 2.
class JointLikelihood final : public ClosedForm {
 public:
  // Columns are the endogenous ones, Wy and y: their coordinates `along` the excluded instruments,
  // and the triangle of their parts `off` all instruments.
  JointLikelihood(Matrix along, Matrix off);

  // The combination of the endogenous columns and y - rho Wy that has the least variance ratio.
  Vector combination(double rho) const { return least_ratio(rho).combination; }

 private:
  struct Ratio {
    double kappa;
    Vector combination, pivots;
  };

  Ratio least_ratio(double rho) const;
  double profile(double rho) const override;

  Matrix along_, off_;
  Vector scales_;
};

}  // namespace midas
