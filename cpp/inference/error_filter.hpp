// An autoregression that takes the serial correlation out of a fit's residuals.
#pragma once

#include "common/types.hpp"

namespace midas {

// With A the filter as a triangular matrix, the innovations are Ae. A score x'e is then also
// (A^-T x)'(Ae), a sum of nearly uncorrelated terms whose signs may be drawn independently.
class ErrorFilter {
 public:
  // Burg's estimates, with the order chosen by BIC. Errors that overlap by design get at least
  // enough lags for that.
  void fit(const VectorView& residuals, Index overlap);

  Index order() const { return order_; }
  // In place: A v, A^-1 v and A^-T v.
  void whiten(Eigen::Ref<Vector> values) const;
  void colour(Eigen::Ref<Vector> values) const;
  void colour_backwards(Eigen::Ref<Vector> values) const;

 private:
  Index order_ = 0;
  Vector coefficients_, trial_, previous_, forward_, backward_, next_;
};

}  // namespace midas
