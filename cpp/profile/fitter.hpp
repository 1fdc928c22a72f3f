// One whole fit: series in, parameters and residuals out.
#pragma once

#include <memory>
#include <vector>

#include "common/types.hpp"
#include "lags/lag_columns.hpp"
#include "profile/estimator.hpp"
#include "profile/model.hpp"
#include "profile/moments.hpp"

namespace midas {

// The windows' columns, end to end, are the raw columns that the model's blocks refer to. The
// first window begins with the target, and its rows give the periods.
struct Design {
  std::vector<Window> windows;
  Model model;
  std::shared_ptr<const RowTransform> transform;  // may be null

  // Throws unless the design is consistent and fits series of these lengths.
  void check(const std::vector<Index>& lengths) const;
};

// Whether a time series has too few rows for a 95% interval of its forecast to hold 92% of the
// outcomes. The variance of the errors is then uncertain, and that of the estimates understated.
inline bool is_short_sample(Index rows, Index params) {
  return rows < params + 15 || rows < 4 * params;
}

struct Fit {
  Vector params;
  Vector lag_coefficients;  // on every raw column; zero on the target
  Vector pull;       // -Sv of profile/errors.hpp, for the share subtracted; empty without errors
  Vector residuals;  // padded beyond the rows
  double ssr = 0.0;
  double sigma2 = 0.0;  // ssr / n, less what measurement error adds
};

// Adds rows[t] * columns to the raw scores of row t. A bootstrap needs it under measurement error,
// where a score is more than x_t e_t and so cannot be redrawn through the target alone.
struct ScoreShift {
  Vector rows, columns;
};

class Fitter {
 public:
  // The design must outlive this object.
  explicit Fitter(const Design& design);
  Fitter(const Fitter&) = delete;

  // To be called after the rows of the design's windows have changed.
  void lay_out();
  // `series` has a pointer for each series that the windows refer to. Unless the status is
  // kFitted, fit() is not meaningful. Any `shift` must last as long as the fit is used.
  Estimate& run(const double* const* series, const Settings& settings,
                const ScoreShift* shift = nullptr);
  // out = the centred raw columns times a combination; it needs the padded rows.
  void combine(const VectorView& combination, double* out) const;
  // Turns the products of residuals with direction'x into scores; `pull` belongs to the residuals.
  void correct_scores(const VectorView& direction, const Vector& pull,
                      Eigen::Ref<Vector> products) const;
  // The pull of any residual, given as a combination of the raw columns.
  void pull_of(const Vector& combination, Vector& out) const;

  const Design& design() const { return design_; }
  const LagColumns& columns() const { return columns_; }
  const Moments& moments() const { return moments_; }
  Estimator& estimator() { return estimator_; }
  const Estimator& estimator() const { return estimator_; }
  const Fit& fit() const { return fit_; }

 private:
  void compute_residuals(const Estimate& estimate);
  void refine(Estimate& estimate);
  void report(Estimate& estimate);

  const Design& design_;
  LagColumns columns_;
  MomentBuilder builder_;
  Moments moments_;
  Estimator estimator_;
  Fit fit_;
  Vector combination_, raw_scores_;
  const ScoreShift* shift_ = nullptr;
  double share_ = 1.0;
};

}  // namespace midas
