// The likelihood of GARCH-MIDAS, with its exact first and second derivatives.
#pragma once

#include <memory>
#include <vector>

#include "common/types.hpp"
#include "lags/shape.hpp"
#include "volatility/recursion.hpp"

namespace midas {

// Adds a slope times weighted lags to log tau; or without a shape, a coefficient for each row.
struct SlowTerm {
  Matrix lags;                 // a column a period
  std::vector<Index> periods;  // the column for each day
  std::shared_ptr<const Shape> shape;

  Index param_count() const { return shape ? 1 + shape->size() : lags.rows(); }
};

struct VolatilityModel {
  Vector returns;
  Vector counted;  // 0 for a day that only feeds the recursion, and else 1
  std::vector<SlowTerm> terms;
  bool asymmetric = true, student = false;

  // Throws unless the parts fit one another and have the days [begin, end).
  void check(Index begin, Index end) const;
};

// The parameters that every model has, before the terms'. The tail is one over Student's degrees
// of freedom.
enum : Index { kMu, kAlpha, kBeta, kGamma, kTail, kLevel, kFirstTerm };

struct Derivatives {
  Vector gradient;
  Matrix hessian;
  Matrix metric;  // positive definite, and of the size of the information
};

// Returns and terms are standardised over the days [begin, end), and parameters are in those units,
// so that no search depends on the units of the data.
class Likelihood {
 public:
  struct Term {
    Matrix lags;                 // standardised
    std::vector<Index> periods;  // the column for each run of days
    const Shape* shape;
    Index param;
    Vector means, scales;
    Vector coefficients;  // on the rows of `lags`, at the last point
    Vector weights, sums;
  };

  Likelihood(const VolatilityModel& model, Index begin, Index end);

  Index size() const { return size_; }
  Index days() const { return returns_.size(); }
  double counted() const { return counted_.sum(); }
  const std::vector<Term>& terms() const { return terms_; }
  // The parameters in the units of the data are offset + this * point, but for the tail.
  Matrix to_units(Vector& offset) const;
  double log_scale() const { return std::log(scale_); }

  // Minus infinity where it overflows. The other functions refer to the point last given here.
  double evaluate(const Vector& point);
  void differentiate(Derivatives& out);
  Matrix score_products();
  // The gradient and about the information, in the fixed parameters and
  // then a coefficient for each row of each term.
  void linearise(Vector& gradient, Matrix& information);

 private:
  using Days = Eigen::ArrayXd;

  Index runs() const { return static_cast<Index>(run_starts_.size()) - 1; }
  double degrees() const { return 1.0 / point_[kTail]; }
  void prepare_derivatives();
  // The derivatives of the next day's g in mu, alpha, beta and gamma, given this day's.
  Eigen::Vector4d sources(Index t) const;
  // Calls visit(t, H, G) with the gradients of log variance and of g.
  template <int Width, typename Visit>
  void walk(Visit visit) const;
  template <int Width>
  void sum_days(Derivatives& out) const;
  void add_runs(Derivatives& out);
  void add_shapes(Derivatives& out) const;
  void add_tail(Derivatives& out) const;
  Vector lag_gradient(const Term& term) const;

  bool student_;
  Index size_ = kFirstTerm;
  double mean_, scale_;
  Days returns_, counted_;
  std::vector<Index> run_starts_;  // of days that share every term's period
  std::vector<Term> terms_;

  Vector point_;
  double value_ = kNaN;
  ShortRun short_run_;
  // By day: e, 1 / tau, e^2 / tau, g, 1 / g, e^2 / (tau g), and Student's log kernel.
  Days residuals_, inverse_tau_, squares_, g_, inverse_g_, standardised_, kernel_;
  // By day: how a square is weighted, the derivatives in log variance and in the degrees of
  // freedom, and the derivative of the whole likelihood in the next day's g.
  Days weights_, pulls_, tail_scores_, adjoint_;
  Matrix tangents_;   // (padded parameters, runs): the gradient of log tau
  Vector run_pulls_;  // the derivative in each run's log tau
};

}  // namespace midas
