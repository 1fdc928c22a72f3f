#include "panel/panel_terms.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

namespace midas {
namespace {

constexpr Index kFewestUnits = 8;

// Which independent unit each row belongs to.
class Units {
 public:
  Units(const PanelRows& rows, const PanelCovariance& choice) : rows_(rows) {
    by_period_ = choice.kind == PanelCovariance::Kind::kDriscollKraay;
    const Index size = by_period_ ? rows.periods() : rows.entities();
    const auto run = static_cast<Index>(std::max(1.0, std::ceil(choice.bandwidth)));
    for (Index i = 0; i < size; ++i) {
      numbers_.push_back(by_period_ ? i / run : choice.groups.empty() ? i : choice.groups[i]);
    }
    // Units without rows would only dilute the others.
    std::vector<Index> used(size, -1);
    for (Index entity = 0; entity < rows.entities(); ++entity) {
      for (Index row = rows.first_row(entity); row < rows.first_row(entity + 1); ++row) {
        Index& number = used[numbers_[by_period_ ? rows.period(row) : entity]];
        if (number < 0) number = count_++;
      }
    }
    for (Index& number : numbers_) number = used[number] % kMostUnits;
    by_row_ = count_ < kFewestUnits;
    if (by_row_) count_ = rows.rows();
  }

  Index count() const { return count_; }
  bool by_row() const { return by_row_; }
  Index of(Index entity, Index row) const {
    return by_row_ ? row % kMostUnits : numbers_[by_period_ ? rows_.period(row) : entity];
  }

 private:
  const PanelRows& rows_;
  std::vector<Index> numbers_;
  Index count_ = 0;
  bool by_period_, by_row_;
};

UnitScores sum_scores(const PanelFitter& fitter, const Units& units, const Vector& combination,
                      Index fitted) {
  const Scatter& scatter = fitter.scatter();
  const PanelRows& rows = scatter.rows();
  const Index width = rows.width();
  UnitScores out{Matrix::Zero(width, std::min(units.count(), kMostUnits))};
  scatter.for_each_row(fitter.keep(), fitter.moments().means,
                       [&](Index entity, Index row, const Vector& values) {
                         out.sums.col(units.of(entity, row)) +=
                             values.head(width).dot(combination) * values.head(width);
                       });
  for (const ErrorMoments& errors : fitter.errors()) {
    const Block& block = fitter.model().blocks[errors.block];
    const Matrix shifted =
        errors.shifted(block.errors, -combination.segment(block.column, block.lags));
    for (Index entity = 0; entity < rows.entities(); ++entity) {
      const Vector pull = shifted * errors.by_entity.col(entity);
      for (Index row = rows.first_row(entity); row < rows.first_row(entity + 1); ++row) {
        out.sums.col(units.of(entity, row)).segment(block.column, block.lags) +=
            pull / static_cast<double>(rows.count(entity));
      }
    }
  }
  // Scores sum to zero along the fitted directions, and rows also lose their entity's mean.
  const double count = static_cast<double>(rows.rows());
  out.retained = (1.0 - fitted / count) * (1.0 - 1.0 / units.count());
  if (units.by_row()) out.retained *= 1.0 - (1.0 - fitter.keep().array().square()).sum() / count;
  return out;
}

std::vector<Units> each_way(const PanelFitter& fitter, PanelCovariance choice) {
  std::vector<Units> ways{{fitter.scatter().rows(), choice}};
  if (std::exchange(choice.kind, PanelCovariance::Kind::kDriscollKraay) ==
      PanelCovariance::Kind::kTwoWay)
    ways.emplace_back(fitter.scatter().rows(), choice);
  return ways;
}

TermTest test_with(const PanelFitter& fitter, const Units& units, const Estimate& estimate,
                   Index block) {
  return {fitter.model(), fitter.moments(), estimate, block,
          [&](const Vector& combination, Index fitted) {
            return sum_scores(fitter, units, combination, fitted);
          }};
}

}  // namespace

TermOutcome test_panel_term(const PanelFitter& fitter, const PanelCovariance& choice,
                            const Estimate& estimate, Index block, Index draws,
                            std::uint64_t seed) {
  TermOutcome worst;
  for (const Units& units : each_way(fitter, choice)) {
    const TermOutcome own = test_with(fitter, units, estimate, block).run(draws, seed);
    if (!(own.pvalue <= worst.pvalue)) worst = own;
  }
  return worst;
}

void raise_panel_doubts(const PanelFitter& fitter, const PanelCovariance& choice,
                        Estimate& estimate) {
  const Model& model = fitter.model();
  const std::vector<Units> ways = each_way(fitter, choice);
  Index param = model.constant;
  for (Index b = 0; b < static_cast<Index>(model.blocks.size()); ++b) {
    const Block& block = model.blocks[b];
    const double slope = fitter.fit().params[param], variance = fitter.covariance()(param, param);
    param += block.param_count();
    if (!block.shape || (estimate.block_doubts[b] & kWeakSlope)) continue;
    for (const Units& units : ways) {
      // Under the null, the scores' variance would hold the term's effect as well.
      const double squared_ratio = 1.0 / (variance / (slope * slope) + 1.0 / units.count());
      if (beyond_doubt(*block.shape, squared_ratio)) continue;
      if (!test_with(fitter, units, estimate, b).rejects()) estimate.doubt(b, kWeakSlope);
    }
  }
}

}  // namespace midas
