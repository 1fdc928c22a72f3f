// Both steps of GMM, and their covariances.
#pragma once

#include "common/types.hpp"
#include "gmm/blocks.hpp"
#include "gmm/products.hpp"
#include "gmm/step.hpp"

namespace midas {

class TwoStep {
 public:
  // The blocks must outlive this object, which expects about `repeats` fits.
  explicit TwoStep(const GmmBlocks& blocks, Index repeats = 1);

  // Each returns whether the step identifies the parameters, and needs the one before.
  bool run_first();
  bool run_second();
  // Weights the moments by the second step's residuals, as Dyab's modified statistic does.
  bool run_third();

  const GmmStep& step(int number) const { return steps_[number - 1]; }
  // Those of step 1 after run_second, and of step 2 after run_third.
  const Matrix& residuals(int number) const { return residuals_[number - 1]; }
  const Matrix& cross() const { return cross_; }
  // Of the first step's scores; only the lower triangle is set.
  const Matrix& score_products() const { return score_products_; }
  // The entities that have rows, and their clusters.
  Index entities() const { return entities_; }
  Index groups() const { return groups_; }

  // After run_second. The sandwich for step 1, and Windmeijer's (2005) correction for step 2.
  const Matrix& robust_covariance(int number);

 private:
  const GmmBlocks& blocks_;
  GmmProducts products_;
  GmmStep steps_[3];
  Matrix residuals_[2];
  Matrix cross_, score_products_, other_products_;
  Matrix projected_, half_, sensitivity_, sandwich_, corrected_;
  Index entities_ = 0, groups_ = 0;
};

}  // namespace midas
