// Fixed effects in a balanced panel whose columns are stored whole.
#pragma once

#include "common/types.hpp"

namespace midas {

// Writes a row-major (entities, periods) column less its effects, and with `constant` less its
// mean, which it returns. These are the rows that Scatter forms, several times quicker: without
// gaps the two sets of effects are plain means, and no row has to be gathered from its windows.
double demean_balanced(const double* column, Index entities, Index periods, bool entity_effects,
                       bool time_effects, bool constant, double* out);

}  // namespace midas
