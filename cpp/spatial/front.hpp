// Elimination in one dense front.
#pragma once

#include "common/types.hpp"

namespace midas {

// A square matrix held as two lower triangles, the second of them transposed; for a symmetric
// matrix they are the same memory. Elimination splits each pivot evenly between them, so one code
// gives both the Cholesky and the LU factors. It does not pivot: while |rho| is below the inverse
// of W's spectral radius, I - rho W is an H-matrix and needs none.
class DenseFront {
 public:
  DenseFront(Index largest, int sides);

  // Makes it a zero matrix of this size.
  void reset(Index size);
  double* column(int side, Index j) { return storage_.data() + side * side_size_ + j * stride_; }
  // Eliminates the first columns, and returns the logarithm of their pivots' product; NaN if one
  // is not positive.
  double eliminate(Index pivots);

 private:
  void update(Index first_column, Index end_column, Index first_pivot, Index end_pivot);

  int sides_;
  Index size_ = 0, stride_ = 0, side_size_ = 0;
  Vector storage_;
};

}  // namespace midas
