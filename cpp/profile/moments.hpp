// The one pass over the data.
#pragma once

#include <vector>

#include "common/types.hpp"
#include "lags/lag_columns.hpp"

namespace midas {

// The share of a sum of squares that rounding in the sums can produce.
constexpr double kRelativeRounding = 1e-13;

// Sums of products of every raw column with every other; column 0 is the target.
struct Moments {
  double rows = 0.0;
  Matrix products;  // about the means where the model has a constant
  Vector means;     // of the shifted columns; zero without a constant
  Vector rounding;  // for each column, the sum of squares that rounding alone could produce
};

class MomentBuilder {
 public:
  explicit MomentBuilder(const LagColumns& columns);

  // To be called again after the columns have been laid out anew.
  void lay_out();
  // Only leading columns need a pass over the rows: shifting two columns by one row changes
  // their product by a term at each end. That makes the cost n * m * K, not n * K^2.
  void compute(bool centred, Moments& out);

 private:
  // Returns the sum of squares of the constant, which after a transform is no longer all ones.
  double find_means(Vector& means) const;
  void multiply_leading(double mass, Moments& out) const;
  void extend_to_trailing(Moments& out);

  const LagColumns& columns_;
  std::vector<Index> order_;           // leading columns, then the rest
  std::vector<const double*> starts_;  // of those columns
  Index leading_ = 0;
  // Of each trailing column: the value that enters less the one that leaves, and their average
  // about the means.
  Vector changes_, middles_;
};

}  // namespace midas
