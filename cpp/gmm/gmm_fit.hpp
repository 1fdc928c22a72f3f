// One whole GMM fit, with its statistics.
#pragma once

#include <vector>

#include "common/status.hpp"
#include "common/types.hpp"
#include "gmm/blocks.hpp"

namespace midas {

struct GmmFit {
  int failed_step = 0;  // the first that does not identify the parameters, or 0
  Index culprit = -1;
  Index entities = 0, groups = 0;
  Index ranks[3] = {0, 0, 0};                 // of each step's weight matrix; the third is Dyab's
  double statistics[3] = {kNaN, kNaN, kNaN};  // Sargan's, Hansen's and Dyab's
  std::vector<bool> kept;                     // for each instrument, whether it adds anything
  Vector params;
  Matrix covariance;
  std::vector<Doubts> curve_doubts;
  std::vector<double> serial_correlations;
  // (periods, entities), NaN off the rows: for a system the level equations, else the others.
  Matrix residuals, target;
  double sigma2 = kNaN;          // of the idiosyncratic error, from the transformed residuals
  Matrix score_products, cross;  // the second step's inputs
};

GmmFit fit_gmm(const GmmBlocks& blocks, int steps, bool robust, const std::vector<Index>& orders);

}  // namespace midas
