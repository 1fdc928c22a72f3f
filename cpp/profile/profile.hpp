// The corrected normal equations, reduced to the small matrices that the searches work on.
#pragma once

#include <vector>

#include "common/packs.hpp"
#include "common/types.hpp"
#include "profile/model.hpp"
#include "profile/moments.hpp"

namespace midas {

// With C = X'X and c = X'y less what measurement errors add to them, and the linear regressors
// partialled out of both, the criterion is Q(theta) = c'W (W'CW)^-1 W'c, where W has a column of
// weights for each shaped term.
//
// "Aggregated" matrices and vectors are ordered: shaped terms, the target, linear regressors.
class Profile {
 public:
  struct Term {
    const Shape* shape;
    Index row;  // of its first lag in C
    Index lags;
    Index first_theta;  // in the vector of all shape parameters
    double floor;       // w'Cw counts as zero below floor * w'w
  };
  // Where an aggregated regressor comes from.
  struct Slot {
    Index position;
    Index block;
    Index param;
  };

  // The model must outlive this object.
  explicit Profile(const Model& model);

  void load(const Moments& moments);
  // Forms C and c with every error variance multiplied by `share`. Returns whether the linear
  // regressors' corrected moments are positive definite.
  bool correct(double share);

  const std::vector<Term>& terms() const { return terms_; }
  double rows() const { return rows_; }
  Index lag_count() const { return lag_count_; }
  Index theta_count() const { return theta_count_; }
  auto quadratic() const { return work_.topLeftCorner(lag_count_, lag_count_); }
  PaddedBlock quadratic_columns(const Term& term) const {
    return {&work_(0, term.row), work_.rows(), lag_count_, term.lags};
  }
  auto linear() const { return work_.col(lag_count_).head(lag_count_); }
  // The target's sum of squares after the linear regressors; the criterion is a part of it.
  double total() const { return work_(lag_count_, lag_count_); }
  // Only subtracting error variances can make W'CW indefinite.
  bool may_have_poles() const { return may_have_poles_; }

  // The aggregated regressors in the order of the parameters.
  const std::vector<Slot>& slots() const { return slots_; }
  Index target_position() const { return static_cast<Index>(terms_.size()); }
  Index aggregated_size() const { return static_cast<Index>(slots_.size()) + 1; }
  // Uncorrected moments at the given weights, and the part of them that is due to errors.
  void aggregate(const Vector& weights, Matrix& products, Matrix& errors);
  // The latter alone, over so many rows.
  void aggregate_errors(const Vector& weights, double rows, Matrix& errors) const;
  // Between aggregated coefficients and those on raw columns: out = A in, and out = A' in.
  void expand(const Vector& weights, const Vector& in, Vector& out) const;
  void contract(const Vector& weights, const Vector& in, Vector& out) const;

 private:
  Index aggregated_position(std::size_t block) const;
  // The part of the target and the linear regressors, from the order of base_ to the aggregated.
  void copy_unshaped(const Matrix& from, double factor, Matrix& to) const;
  // From a symmetric matrix on the raw columns to the order of base_.
  void reduce(const Matrix& raw, Matrix& out);

  const Model& model_;
  std::vector<Term> terms_;
  std::vector<Slot> slots_;
  std::vector<Index> block_rows_, block_terms_;
  Index lag_count_ = 0, theta_count_ = 0;
  // All are ordered: raw lags of shaped terms, the target, linear regressors.
  Matrix base_, work_;
  Matrix errors_;  // of one row; empty without any
  double rows_ = 0.0;
  Matrix half_reduced_;
  Vector scratch_, factors_, inverses_;
  bool may_have_poles_ = false;
};

}  // namespace midas
