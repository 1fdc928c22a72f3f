// What is to be estimated, in terms of the columns of a moment matrix.
#pragma once

#include <memory>
#include <stdexcept>
#include <vector>

#include "common/long_run.hpp"
#include "common/status.hpp"
#include "common/types.hpp"
#include "lags/shape.hpp"

namespace midas {

// Consecutive raw columns and the restriction on their coefficients: a slope times the weights of
// `shape`; or a combination of the columns of `basis`; or, with neither, none.
struct Block {
  Index column;
  Index lags;
  Vector errors;      // autocovariances of the measurement error, lag 0 first; empty for none
  Index own_lag = 0;  // if the columns are the target's own lags, the first of them
  std::shared_ptr<const Shape> shape;
  // Orthonormal, which keeps polynomials well conditioned.
  Matrix basis;
  // From the coefficients on `basis` to the parameters that are reported.
  Matrix to_params;

  bool has_basis() const { return basis.size() > 0; }
  Index linear_count() const { return shape ? 1 : has_basis() ? basis.cols() : lags; }
  Index param_count() const { return linear_count() + (shape ? shape->size() : 0); }
};

// One way in which estimated autocovariances can be off, independently of the others: by `pattern`
// times a number with this variance, in each of the blocks that they serve.
struct Uncertainty {
  std::vector<Index> blocks;
  Vector pattern;
  double variance;
};

// The target is column 0. Parameters are the constant, if any, then each block's in turn.
struct Model {
  std::vector<Block> blocks;
  Vector target_errors = {};
  bool constant = true;
  std::vector<Uncertainty> uncertainties = {};
  Doubts doubts = 0;  // about its data, whatever the estimates

  Index param_count() const {
    Index count = constant;
    for (const Block& block : blocks) count += block.param_count();
    return count;
  }
  bool has_errors() const {
    for (const Block& block : blocks) {
      if (block.errors.size() > 0) return true;
    }
    return target_errors.size() > 0;
  }
  // Throws unless the blocks are consistent and lie within so many raw columns.
  void check(Index columns) const {
    for (const Block& block : blocks) {
      const Index width = block.basis.cols();
      const bool inside = block.column >= 1 && block.own_lag >= 0 && block.lags >= 1 &&
                          block.lags <= columns - block.column;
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

// _base/types.py has the same numbers.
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
  Index overlap = 0;                 // the lags over which the errors are correlated by design
};

}  // namespace midas
