// The search over one shape parameter, for several members of a batch at once.
#pragma once

#include <vector>

#include "common/types.hpp"
#include "lags/shape.hpp"
#include "lanes/lane_moments.hpp"
#include "profile/peak_climb.hpp"

namespace midas {

// Maximises Q = (w'c)^2 / w'Cw in each lane that has a single promising peak and is far from any
// pole. The others need all that ScalarSearch does.
class LaneSearch {
 public:
  // The shape must outlive this object.
  explicit LaneSearch(const Shape& shape);

  // To be filled before each run: C for lags i >= j with its diagonal halved, and c.
  Pack* row(Index i) { return &lower_[block_start(i / kRows) + i % kRows]; }  // j is at kRows * j
  Lanes& linear() { return linear_; }
  static constexpr int kRows = 4;

  // Clears the flag of each lane that it cannot serve, or in which w'Cw ever falls below `floor`.
  void run(const Pack& total, const Pack& floor, bool* served);
  const Pack& theta() const { return theta_; }
  const Lanes& weights() const { return weights_; }
  // w'Cw at those weights.
  const Pack& denominator() const { return denominator_; }

 private:
  static constexpr int kPoints = 3;
  // Neighbouring points of the grid, and the blocks of rows in which they have any weight.
  struct Group {
    Index first_block, end_block;
    Eigen::Matrix<double, kPoints, Eigen::Dynamic> weights;
  };

  static Index block_start(Index block) { return kRows * kRows * block * (block + 1) / 2; }
  // Sets values_, and returns the least w'Cw.
  Pack scan();
  LocalSums<Pack> sums_at(const Pack& theta);
  // Moves the weights and w'Cw from where the sums were last taken, by a step too small for its
  // cube to count.
  void step_on(const Pack& step, const LocalSums<Pack>& sums);

  const Shape& shape_;
  const ScanGrid& grid_;
  const Index blocks_;
  std::vector<Group> groups_;
  // Blocks of kRows rows, each by columns up to the end of its diagonal, with zeros above that.
  Lanes lower_;
  Lanes linear_, weights_, tilted_, bent_, half_products_;
  Matrix values_;  // (points, lanes)
  Pack theta_, denominator_;
};

}  // namespace midas
