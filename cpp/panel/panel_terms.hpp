// Term tests after a panel fit.
#pragma once

#include "inference/term_test.hpp"
#include "panel/panel_fitter.hpp"

namespace midas {

// The units are those that the covariance takes as independent: clusters, or runs of periods. Where
// there are too few of them for any pattern of signs to be rare, they are the rows. Two-way
// clusters take the larger of the two p-values.
TermOutcome test_panel_term(const PanelFitter& fitter, const PanelCovariance& choice,
                            const Estimate& estimate, Index block, Index draws, std::uint64_t seed);
// Marks each shaped term whose slope the search over shapes could have produced from noise. The
// fitter's covariance must have been computed.
void raise_panel_doubts(const PanelFitter& fitter, const PanelCovariance& choice,
                        Estimate& estimate);

}  // namespace midas
