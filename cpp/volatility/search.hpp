// The global search of GARCH-MIDAS.
#pragma once

#include <vector>

#include "common/types.hpp"
#include "volatility/climb.hpp"

namespace midas {

// About a point, the likelihood is nearly quadratic in the raw lag coefficients. That makes the
// scan over shapes a least-squares problem on a small matrix, and its summits the starts of climbs.
class VolatilitySearch {
 public:
  // Both must outlive this object.
  VolatilitySearch(Likelihood& likelihood, VolatilityClimb& climb);

  Peak run();
  // About the peak: the information on a term's lags that the other parameters leave.
  Matrix information_of(std::size_t term) const;

 private:
  Peak without_terms();
  void linearise(const Vector& point);
  // The term's block of `moments_`, and its target last, with the other terms partialled out.
  Matrix partial_moments(std::size_t term) const;
  std::vector<Vector> starts_for(std::size_t term, const Vector& point);
  std::vector<Vector> joint_start(const Vector& point);
  // Whether the shapes are unlike those of every earlier start and peak. It records them.
  bool is_new(const Vector& point);
  void move_to_bounds(Peak& peak);

  Likelihood& likelihood_;
  VolatilityClimb& climb_;
  std::vector<Index> rows_;  // where each term's lags begin in `moments_`, after the target
  Matrix moments_;
  std::vector<Vector> weights_;  // of each term, where it was linearised
  std::vector<Vector> visited_;  // square roots of all the weights
};

// The largest squared t-ratio over the shapes, for each of some seeded draws of a term of noise.
Vector null_statistics(const Shape& shape, Matrix information, Index draws);

}  // namespace midas
