// The rows of a dynamic panel, and the transformation that removes its effects.
#pragma once

#include <algorithm>
#include <vector>

#include "common/types.hpp"
#include "gmm/spec.hpp"

namespace midas {

// Every vector runs over the entities, padded to whole registers, and is zero where its value is
// missing. So the arithmetic is the same for balanced and unbalanced panels.
class GmmSample {
 public:
  using Presence = Eigen::Array<bool, Eigen::Dynamic, Eigen::Dynamic>;
  // The transformed or the level rows of one period.
  struct Equation {
    bool level;
    Index period;
    Index date;  // from which instruments are lagged; a forward deviation is dated a period late
    Vector mask;
    Index rows;
    Vector own_weight, later_weight;  // of a forward deviation
  };

  // The spec must outlive this object.
  explicit GmmSample(const GmmSpec& spec);

  const GmmSpec& spec() const { return spec_; }
  Index entities() const { return spec_.variables.front().window.entities(); }
  Index padded() const { return usable_.rows(); }
  Index periods() const { return usable_.cols(); }
  // (padded, periods): whether the target, the regressors and the IV-style instruments are there.
  const Matrix& usable() const { return usable_; }
  // Transformed ones, then level ones, each by period; none is empty.
  const std::vector<Equation>& equations() const { return equations_; }
  // The periods that get a dummy.
  const std::vector<Index>& dummies() const { return dummies_; }

  const Matrix& values(Index variable) const { return values_[variable]; }
  Matrix& values(Index variable) { return values_[variable]; }
  const Presence& present(Index variable) const { return present_[variable]; }
  Index count_present(Index variable, Index period) const {
    return period < 0 ? 0 : counts_[variable][period];
  }

  // How many entities a pass may take at a time, if it would like so many. Clusters need them all.
  Index block_of(Index wanted) const {
    return spec_.clusters.empty() ? std::min(wanted, padded()) : padded();
  }
  // For values by entity: moves each cluster's sum to its first entity, or gives it to them all.
  void collect(Eigen::Ref<Vector> values) const;
  void pool(Eigen::Ref<Vector> values) const;

  // The weight that a transformed equation puts on a period's level row; false if it has none.
  bool weight_on(const Equation& equation, Index period, Vector& out) const;
  void deviate(const Equation& equation, Index variable, Index lag, Vector& out) const;

 private:
  void read(const GmmSpec::Variable& variable, Index first_period);
  void copy_lag(const GmmSpec::Variable& variable);
  void require(Index variable, Index lag);
  void add_equation(Equation equation);
  void add_transformed_equations();
  void choose_dummies();

  const GmmSpec& spec_;
  std::vector<Matrix> values_;
  std::vector<Presence> present_;
  std::vector<std::vector<Index>> counts_;
  Matrix usable_;
  std::vector<Equation> equations_;
  std::vector<Index> dummies_;
};

}  // namespace midas
