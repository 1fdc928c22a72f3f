// log|I - rho W| / N, in a form that is cheap to evaluate at many values of rho.
#pragma once

#include <functional>

#include "common/types.hpp"

namespace midas {

// A function of rho, taken at several values at once.
using Curve = std::function<Eigen::ArrayXd(const Eigen::ArrayXd&)>;

// The sum of log|1 - rho lambda| over the eigenvalues lambda of W.
Eigen::ArrayXd spectrum_logdets(const Eigen::VectorXcd& eigenvalues, const Eigen::ArrayXd& rhos);

// A power series in rho / safe, plus a polynomial in (rho - centre) / step that corrects it.
struct CorrectedSeries {
  Vector series = Vector::Zero(1);
  double safe = 1.0;
  double centre = 0.0;
  double step = 1.0;
  Vector correction = Vector::Zero(1);

  Eigen::ArrayXd operator()(const Eigen::ArrayXd& rhos) const;
  double at(double rho) const { return (*this)(Eigen::ArrayXd::Constant(1, rho))[0]; }
  CorrectedSeries derivative() const;
  // The series, corrected to pass through points of which the first three are evenly spaced.
  CorrectedSeries through(const Vector& rhos, const Vector& values) const;
};

// The point of an interval at which a smooth function is highest, among all its local maxima.
double maximise(const Curve& objective, double lower, double upper);

}  // namespace midas
