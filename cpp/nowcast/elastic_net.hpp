// The elastic net with equal parts of both penalties.
#pragma once

#include <vector>

#include "common/types.hpp"

namespace midas {

// Minimises ||y - Xb||^2 / 2n + penalty * (||b||_1 / 2 + ||b||^2 / 4), by coordinate descent on the
// cross products of the columns that have entered. Once that has found the signs, the values
// follow from a linear system.
class ElasticNet {
 public:
  // `x` must outlive this object.
  ElasticNet(const Matrix& x, const Vector& y);

  // The smallest penalty at which every coefficient is zero.
  double largest_penalty() const { return 2.0 * scores_.lpNorm<Eigen::Infinity>(); }
  // Starts from the last solution.
  const Vector& solve(double penalty);

 private:
  // Adds the columns that would leave zero, and returns whether there were any.
  bool admit(double penalty);
  // Until no coefficient moves by more than `tolerance`.
  void descend(double penalty, double tolerance);
  // Moves to the minimum over the columns that have entered, if it has the present signs.
  bool settle(double penalty);

  const Matrix& x_;
  const Vector scores_;  // X'y / n
  Vector coefficients_;
  std::vector<Index> entered_;
  std::vector<char> has_entered_;
  std::vector<Vector> products_;  // of each that has entered with every column, over n
  Matrix among_entered_;
};

// The best of `shares` of the largest penalty, which must fall, on five contiguous folds.
double validate_elastic_net(const Matrix& x, const Vector& y, const Vector& shares);

}  // namespace midas
