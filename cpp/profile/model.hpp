// What is to be estimated, in terms of the columns of a moment matrix.
#pragma once

#include <memory>
#include <stdexcept>
#include <vector>

#include "common/long_run.hpp"
#include "common/types.hpp"
#include "lags/shape.hpp"

namespace midas {

// Consecutive raw columns and the restriction on their coefficients: a slope times the weights of
// `shape`; or a combination of the columns of `basis`; or, with neither, none.
struct Block {
  Index column;
  Index lags;
  double error_var = 0.0;
  std::shared_ptr<const Shape> shape;
  // Orthonormal, which keeps polynomials well conditioned and the error covariance diagonal.
  Matrix basis;
  // From the coefficients on `basis` to the parameters that are reported.
  Matrix to_params;

  bool has_basis() const { return basis.size() > 0; }
  Index linear_count() const { return shape ? 1 : has_basis() ? basis.cols() : lags; }
  Index param_count() const { return linear_count() + (shape ? shape->size() : 0); }
};

// An estimated error variance: the blocks that it serves, and what its noise adds to the sandwich.
struct Uncertainty {
  std::vector<Index> blocks;
  double variance;
};

// The target is column 0. Parameters are the constant, if any, then each block's in turn.
struct Model {
  std::vector<Block> blocks;
  double target_error_var = 0.0;
  bool constant = true;
  std::vector<Uncertainty> uncertainties = {};

  Index param_count() const {
    Index count = constant;
    for (const Block& block : blocks) count += block.param_count();
    return count;
  }
  bool has_errors() const {
    for (const Block& block : blocks) {
      if (block.error_var > 0.0) return true;
    }
    return target_error_var > 0.0;
  }
  // Throws unless the blocks are consistent and lie within so many raw columns.
  void check(Index columns) const {
    for (const Block& block : blocks) {
      const Index width = block.basis.cols();
      const bool inside =
          block.column >= 1 && block.lags >= 1 && block.lags <= columns - block.column;
      const bool shape_fits =
          !block.shape || (block.shape->lags() == block.lags && !block.has_basis());
      const bool basis_fits = !block.has_basis() ||
                              (block.basis.rows() == block.lags &&
                               block.to_params.rows() == width && block.to_params.cols() == width);
      if (!inside || !shape_fits || !basis_fits) throw std::invalid_argument("a malformed block");
    }
    for (const Uncertainty& uncertainty : uncertainties) {
      for (Index block : uncertainty.blocks) {
        if (block < 0 || block >= static_cast<Index>(blocks.size()))
          throw std::invalid_argument("no such block");
      }
    }
  }
};

enum class Covariance { kNone, kNonrobust, kSandwich };

struct Settings {
  bool fuller = false;
  double fuller_alpha = 4.0;
  bool golden = false;  // bare golden section in place of the global search
  bool strict = true;   // refuse corrected moments that are not positive definite
  Covariance covariance = Covariance::kNone;
  Kernel kernel = Kernel::kBartlett;
  double bandwidth = 0.0;
  bool small_sample = false;         // multiply the sandwich by n / (n - k)
  bool automatic_bandwidth = false;  // with `bandwidth` as its floor
};

}  // namespace midas
