// Arellano and Bond's (1991) test of serial correlation.
#pragma once

#include <vector>

#include "common/types.hpp"
#include "gmm/blocks.hpp"
#include "gmm/step.hpp"

namespace midas {

// For each order, the z-statistic for correlation between first-differenced residuals that many
// periods apart; NaN if there is no such pair, or the variance is not positive. `residuals` are the
// step's own, by equation.
std::vector<double> serial_correlations(const GmmBlocks& blocks, const GmmStep& step,
                                        const Matrix& residuals, const Matrix& covariance,
                                        const std::vector<Index>& orders);

}  // namespace midas
