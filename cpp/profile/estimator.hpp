// From moments to estimates, without touching the data.
#pragma once

#include <memory>
#include <vector>

#include "common/status.hpp"
#include "common/types.hpp"
#include "profile/model.hpp"
#include "profile/moments.hpp"
#include "profile/profile.hpp"
#include "profile/search_result.hpp"

namespace midas {

class GlobalSearch;
class ScalarSearch;

// A weight below this no longer takes part in identifying a shape.
constexpr double kLiveWeight = 1e-7;
// A slope whose squared t-ratio is below this (two-sided 5%) says little about its shape.
constexpr double kSquaredCriticalValue = 3.841458820694124;
// Normal equations lose about this factor in accuracy before a refinement step is worth its cost.
constexpr double kRefineAboveInflation = 1e3;

struct Estimate {
  Status status = Status::kFitted;
  // After kCollinear: the parameters involved, the redundant one last; empty for a constant target.
  std::vector<Index> culprits;
  Doubts doubts = 0;
  std::vector<Doubts> block_doubts;
  double share = 1.0;      // of the stated error variances that was subtracted
  Vector theta;            // all shape parameters
  Vector weights;          // of all shaped terms, end to end
  Vector coefficients;     // in the profile's aggregated order
  Matrix swept;            // corrected aggregated moments with every regressor swept
  Vector squared_ratios;   // of the shaped terms' slopes, given the shapes and white residuals
  double inflation = 1.0;  // the largest variance inflation factor
  double ssr = 0.0;        // as the moments imply it

  void doubt(Index block, Doubt reason) {
    block_doubts[block] |= reason;
    doubts |= reason;
  }
};

// Holds the buffers of the searches, so that fitting many series allocates next to nothing.
class Estimator {
 public:
  // The model must outlive this object.
  explicit Estimator(const Model& model);
  ~Estimator();

  // The result stays valid until the next call.
  Estimate& solve(const Moments& moments, const Settings& settings);
  // The last step of that, for a caller that has found the only shape parameter itself, and the
  // uncorrected aggregated moments at its weights. They must be well conditioned.
  const Estimate& solve_at(double theta, const Vector& weights, const Matrix& products,
                           double rows);
  const Matrix& aggregated_errors() const { return errors_; }
  // For the moments last solved: the largest multiple of the error variances, up to `cap`, that
  // leaves the moments of the target and the regressors positive definite at every shape.
  // This is Fuller's smallest root, minimised over theta.
  double admissible_share(double cap);
  // One step of iterative refinement, which wins back what squaring the condition number lost.
  // `raw_scores` are the corrected products of the raw columns with residuals from the data.
  void refine(const Vector& raw_scores);
  // The parameters of the last estimate, all but the constant.
  void write_params(Vector& params) const;
  // The best coefficients on the raw columns at other weights, for the moments last solved.
  void coefficients_at(const Vector& weights, Vector& out);
  const Profile& profile() const { return profile_; }

 private:
  bool check_rank(const Moments& moments);
  void search(AtPole at_pole, const Vector* hint);
  void search_uncorrected();
  bool choose_shapes(const Settings& settings);
  void set_weights(const Vector& theta);
  double root_at(const Vector& theta);
  void begin_estimate();
  // These two use products_ and errors_. `swept` is as in an Estimate.
  void sweep_corrected(Matrix& swept) const;
  void solve_coefficients();
  void raise_doubts(double rows);

  const Model& model_;
  Profile profile_;
  std::unique_ptr<ScalarSearch> scalar_search_;
  std::unique_ptr<GlobalSearch> global_search_;
  SearchResult found_;
  Estimate estimate_;
  Vector probe_weights_, uncorrected_theta_, scores_;
  Matrix products_, errors_, uncorrected_;
};

}  // namespace midas
