// One fit of a static panel, and the sums that its covariances are made from.
#pragma once

#include <vector>

#include "common/types.hpp"
#include "panel/error_moments.hpp"
#include "panel/scatter.hpp"
#include "profile/coordinates.hpp"
#include "profile/estimator.hpp"
#include "profile/fitter.hpp"

namespace midas {

// How the scores are summed into the middle of the sandwich.
struct PanelCovariance {
  enum class Kind { kNonrobust, kCluster, kDriscollKraay, kTwoWay } kind;
  double scale;               // multiplies the sandwich, or for kNonrobust the inverse bread
  bool times_ssr;             // whether the SSR does too
  std::vector<Index> groups;  // of each entity, from zero; empty if each is its own
  Kernel kernel;
  double bandwidth;
};

class PanelFitter {
 public:
  // The scatter and the model must outlive this object. Each block with measurement error needs its
  // `errors`, and then only the clustered covariance is valid.
  PanelFitter(const Scatter& scatter, const Model& model, Vector keep,
              std::vector<ErrorMoments> errors);

  // Unless the status is kFitted, nothing else is meaningful.
  Estimate& run(const Settings& settings);
  void compute_covariance(const PanelCovariance& choice, Estimate& estimate);

  const Moments& moments() const { return moments_; }
  const Fit& fit() const { return fit_; }
  const Scatter& scatter() const { return scatter_; }
  const Model& model() const { return model_; }
  const Vector& keep() const { return keep_; }
  const std::vector<ErrorMoments>& errors() const { return errors_; }
  const Matrix& directions() const { return coordinates_.directions(); }
  const Matrix& covariance() const { return covariance_; }
  const Matrix& working_covariance() const { return working_covariance_; }
  // Each entity's mean of y - x'b, after the offsets and the constant.
  Vector entity_residuals() const;
  // (parameters, entities): each entity's share of the estimation error.
  Matrix influence() const;
  // The variance of each parameter from clusters by period, with no small-sample factor.
  Vector period_variances() const;

 private:
  void set_combination(const Estimate& estimate);
  // The moments of a model's errors over all entities, times the lag coefficients.
  Vector pull_of(const Model& model) const;
  void restore_errors();
  void refine(Estimate& estimate);
  void correct_scores();
  void sum_scores(Estimate& estimate);
  Matrix two_way_meat(PanelCovariance choice) const;
  Matrix meat(const PanelCovariance& choice) const;

  const Scatter& scatter_;
  const Model& model_;
  Vector keep_, combination_;
  std::vector<ErrorMoments> errors_;
  Model restored_;  // its errors are what was given back to the moments
  Vector pull_;
  Moments moments_;
  Estimator estimator_;
  Coordinates coordinates_;
  Fit fit_;
  Matrix inverse_bread_, entity_scores_, period_scores_, working_covariance_, covariance_;
};

}  // namespace midas
