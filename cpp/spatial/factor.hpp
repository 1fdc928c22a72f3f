// The factorisation of I - rho W, and its log-determinant.
#pragma once

#include <vector>

#include "common/types.hpp"
#include "spatial/structure.hpp"

namespace midas {

class SpatialFactor {
 public:
  // Without `keep` only the log-determinant is found, in little memory. The structure must outlive
  // this object.
  SpatialFactor(const Structure& structure, double rho, bool keep);

  // NaN if a pivot was not positive: rho is out of range or, for an LU, may need pivoting.
  double logdet() const { return logdet_; }
  Index size() const { return structure_.size(); }
  // Solves (I - rho W) x = b, or its transpose, for row-major (size, columns) arrays. It needs a
  // kept factor with a log-determinant.
  void solve(const double* b, Index columns, bool transpose, double* x) const;

 private:
  template <int Width>
  void solve_some(const double* b, Index columns, Index count, bool transpose, double* x) const;

  const Structure& structure_;
  Vector values_;
  double logdet_ = 0.0;
};

// The size of the end of rho's range on the side -1 or 1 of zero, which is where a pivot stops
// being positive. It is at least `safe`, and infinite if it lies beyond `widest`.
double pivots_reach(const Structure& structure, int side, double safe, double widest);

}  // namespace midas
