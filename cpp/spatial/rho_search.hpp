// The rho that maximises a concentrated likelihood, from a few exact log-determinants.
//
// A power series with estimated traces places rho. Exact values beside that place then correct the
// series by a polynomial, which also gives tr G and tr G^2 as the first two derivatives.
#pragma once

#include <optional>

#include "common/types.hpp"
#include "spatial/likelihoods.hpp"

namespace midas {

// The exact log|I - rho W| of a large W, each value of which costs a factorisation.
class ExactLogdet {
 public:
  ExactLogdet(Index units, double safe) : units(units), safe(safe) {}
  virtual ~ExactLogdet() = default;

  // The end of rho's range on the side -1 or 1 of zero.
  virtual double end(int side) = 0;
  virtual Vector logdets(const Vector& rhos) = 0;
  // As `logdets`, and the factor is kept for solves near this rho.
  virtual double factorise(double rho) = 0;
  // The coefficients, up to that order, of an estimate of the log-determinant over the number of
  // units, as a power series in rho / safe. The orders asked for only rise.
  virtual Vector series(Index order) = 0;

  const Index units;
  const double safe;  // any rho smaller than this in size is inside the range
};

// A value of rho, with G = W (I - rho W)^-1.
struct RhoPoint {
  double rho = kNaN;  // NaN if the likelihood has no clear maximum
  double logdet = kNaN;
  double trace = kNaN;
  double trace_of_square = kNaN;
  bool on_bound = false;
};

// Lee and Yu's transformation for time effects leaves N - 1 units, and takes from W the eigenvalue
// that is the common sum of its rows. This is that eigenvalue, if they are transformed.
using Removed = std::optional<double>;

// The last call of `best_rho` is the one that gives the result.
RhoPoint locate(ExactLogdet& exact, Concentrated& likelihood, Removed removed);
// For a small W, whose eigenvalues and range are known.
RhoPoint locate(const Eigen::VectorXcd& eigenvalues, double lowest, double highest,
                Concentrated& likelihood, Removed removed);

// For a rho inside the range.
RhoPoint point_at(ExactLogdet& exact, double rho);
RhoPoint point_at(const Eigen::VectorXcd& eigenvalues, double rho);

}  // namespace midas
