#include "sparse/penalty.hpp"

#include <algorithm>
#include <functional>
#include <numeric>
#include <stdexcept>

namespace midas {

GroupPenalty::GroupPenalty(std::vector<Index> starts, double l1_ratio)
    : starts_(std::move(starts)), l1_ratio_(l1_ratio) {
  if (starts_.size() < 2 || starts_.front() != 0 || !(l1_ratio >= 0.0 && l1_ratio <= 1.0) ||
      std::adjacent_find(starts_.begin(), starts_.end(), std::greater_equal<>()) != starts_.end()) {
    throw std::invalid_argument("malformed groups");
  }
  if (l1_ratio == 1.0) {
    // The groups play no part, and a single column's minimum is found in one step.
    starts_.resize(starts_.back() + 1);
    std::iota(starts_.begin(), starts_.end(), Index{0});
  }
  for (Index group = 0; group < groups(); ++group) {
    norm_weights_.push_back((1.0 - l1_ratio) * std::sqrt(static_cast<double>(size(group))));
  }
}

// With the k largest scores above t * l1_ratio, the boundary is a quadratic in t.
double GroupPenalty::threshold(Index group, const VectorView& scores) const {
  const double weight = norm_weights_[group];
  if (scores.size() == 1) return std::abs(scores[0]) / (l1_ratio_ + weight);
  Vector sizes = scores.cwiseAbs();
  std::sort(sizes.begin(), sizes.end(), std::greater<>());
  if (sizes[0] == 0.0) return 0.0;
  double mean = 0.0, scatter = 0.0, squares = 0.0;
  for (Index k = 1;; ++k) {
    const double size = sizes[k - 1], deviation = size - mean;
    mean += deviation / k;
    scatter += deviation * (size - mean);
    squares += size * size;
    const double discriminant = weight * weight * squares - l1_ratio_ * l1_ratio_ * k * scatter;
    const double root = squares / (l1_ratio_ * k * mean + std::sqrt(std::max(discriminant, 0.0)));
    if (k == sizes.size() || root * l1_ratio_ >= sizes[k]) return root;
  }
}

void GroupPenalty::shrink(Index group, double step, Eigen::Ref<Vector> values) const {
  const double cut = step * l1_ratio_, radius = step * norm_weights_[group];
  double squares = 0.0;
  for (double& value : values) {
    value -= std::clamp(value, -cut, cut);
    squares += value * value;
  }
  values *= squares > radius * radius ? 1.0 - radius / std::sqrt(squares) : 0.0;
}

}  // namespace midas
