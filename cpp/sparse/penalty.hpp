// The sparse-group penalty.
#pragma once

#include <cmath>
#include <vector>

#include "common/types.hpp"

namespace midas {

// l1_ratio * sum |b| + (1 - l1_ratio) * sum over groups of sqrt(size) * ||b_g||.
class GroupPenalty {
 public:
  // Group g has the columns from starts[g] up to starts[g + 1]. Throws unless they increase from 0.
  GroupPenalty(std::vector<Index> starts, double l1_ratio);

  Index groups() const { return static_cast<Index>(starts_.size()) - 1; }
  Index columns() const { return starts_.back(); }
  Index start(Index group) const { return starts_[group]; }
  Index size(Index group) const { return starts_[group + 1] - starts_[group]; }
  double l1_weight() const { return l1_ratio_; }
  double norm_weight(Index group) const { return norm_weights_[group]; }
  template <typename Values>
  auto part(Values& values, Index group) const {
    return values.segment(start(group), size(group));
  }

  double value(Index group, const VectorView& coefficients) const {
    return l1_ratio_ * coefficients.lpNorm<1>() + norm_weights_[group] * coefficients.norm();
  }
  // Whether a group with these scores, X'r / n, would leave zero at this penalty.
  bool exceeds(Index group, const VectorView& scores, double penalty) const {
    const double radius = penalty * norm_weights_[group];
    return (scores.array().abs() - penalty * l1_ratio_).max(0.0).square().sum() > radius * radius;
  }
  // The dual norm: the smallest penalty at which it would not.
  double threshold(Index group, const VectorView& scores) const;
  // The proximal map of `step` times the group's penalty.
  void shrink(Index group, double step, Eigen::Ref<Vector> values) const;

 private:
  std::vector<Index> starts_;
  double l1_ratio_;
  std::vector<double> norm_weights_;
};

}  // namespace midas
