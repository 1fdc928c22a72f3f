// The best of several models for each member of a batch.
#pragma once

#include <vector>

#include "batch/batch.hpp"

namespace midas {

enum class InformationCriterion { kAic, kBic, kHq };

// Writes the place of each member's best model, whose blocks refer to the plan's raw columns; or
// zero if none can be fitted. Ties go to fewer parameters, and then to the earlier model.
void choose_models(const BatchPlan& plan, const std::vector<Model>& models,
                   InformationCriterion criterion, const std::vector<SeriesStack>& stacks,
                   const std::vector<Index>& members, Index threads, Index* choices);

}  // namespace midas
