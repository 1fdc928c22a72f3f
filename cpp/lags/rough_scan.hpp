// Scans in single precision, which is ample for choosing where to climb and twice as quick.
#pragma once

#include "common/types.hpp"
#include "lags/scan_grid.hpp"

namespace midas {

// Each scan returns false where cancellation would leave it too few digits. The caller then
// repeats it in double precision.
class RoughScan {
 public:
  // Over the grids, for two terms: w'c and w'Cw of each alone.
  struct Side {
    const ScanGrid& grid;
    const Vector &numerators, &denominators;
  };

  // Sets w'v and w'Cw over the grid.
  bool forms(const ScanGrid& grid, const MatrixView& c, const VectorView& v, Vector& numerators,
             Vector& denominators);
  // For each outer point, the most that any inner point adds to its fit. `cross` is the block of C
  // with the inner term's rows and the outer's columns. The denominators must be positive.
  bool best_additions(const Side& outer, const Side& inner, const MatrixView& cross, Vector& out);

 private:
  // Sets matrix_ to scale * from, with room for padded bands.
  void narrow(const MatrixView& from, double scale);

  Eigen::MatrixXf matrix_;
  Eigen::Array<float, kPanelSize, Eigen::Dynamic> mixed_;
  Eigen::ArrayXf vector_, inner_scales_, inner_ratios_;
};

// For each column s of `scores`, the largest factor * (w's)^2 over the grid. The matrix must be
// padded with kRoughGroup rows of zeros, and have a multiple of that many columns.
void largest_squares(const ScanGrid& grid, const Eigen::MatrixXf& scores,
                     const Eigen::ArrayXf& factors, Eigen::ArrayXf& out);

}  // namespace midas
