#include "batch/choice.hpp"

#include <cmath>
#include <memory>
#include <optional>

#include "common/parallel.hpp"
#include "profile/estimator.hpp"

namespace midas {
namespace {

double penalty_a_parameter(InformationCriterion criterion, double rows) {
  if (criterion == InformationCriterion::kAic) return 2.0;
  if (criterion == InformationCriterion::kBic) return std::log(rows);
  return 2.0 * std::log(std::log(rows));
}

// One pass over a member's data gives the moments of every model.
class Chooser {
 public:
  Chooser(const BatchPlan& plan, const std::vector<Model>& models, InformationCriterion criterion,
          const std::vector<SeriesStack>& stacks)
      : plan_(plan), models_(models), criterion_(criterion), member_(plan.alignment, stacks) {
    for (const Model& model : models) estimators_.push_back(std::make_unique<Estimator>(model));
  }

  Index choose(Index member) {
    if (!find_moments(member)) return 0;
    const double rows = moments_.rows, penalty = penalty_a_parameter(criterion_, rows);
    Index best = 0;
    double lowest = kInfinity;
    for (Index place = 0; place < static_cast<Index>(models_.size()); ++place) {
      const Index params = models_[place].param_count();
      checkpoint(moments_.products.size());
      if (params >= member_.rows()) continue;
      const Estimate& estimate = estimators_[place]->solve(moments_, plan_.settings);
      if (estimate.status != Status::kFitted) continue;
      const double value = rows * std::log(std::max(estimate.ssr, 0.0)) + penalty * params;
      if (value < lowest || (value == lowest && params < models_[best].param_count())) {
        best = place;
        lowest = value;
      }
    }
    return best;
  }

 private:
  bool find_moments(Index member) {
    bool changed = false;
    if (member_.read(member) != Status::kFitted) return false;
    if (member_.find_enough_rows(1, changed) != Status::kFitted) return false;
    if (columns_) {
      columns_->lay_out();
      builder_->lay_out();
    } else {
      builder_.emplace(columns_.emplace(member_.windows()));
    }
    columns_->load(member_.values().data(), plan_.model.constant);
    builder_->compute(plan_.model.constant, moments_);
    return true;
  }

  const BatchPlan& plan_;
  const std::vector<Model>& models_;
  const InformationCriterion criterion_;
  Member member_;
  std::vector<std::unique_ptr<Estimator>> estimators_;
  std::optional<LagColumns> columns_;
  std::optional<MomentBuilder> builder_;
  Moments moments_;
};

}  // namespace

void choose_models(const BatchPlan& plan, const std::vector<Model>& models,
                   InformationCriterion criterion, const std::vector<SeriesStack>& stacks,
                   const std::vector<Index>& members, Index threads, Index* choices) {
  parallel_for(static_cast<Index>(members.size()), threads, [&] {
    return [&, chooser = std::make_shared<Chooser>(plan, models, criterion, stacks)](Index item) {
      choices[item] = chooser->choose(members[item]);
    };
  });
}

}  // namespace midas
