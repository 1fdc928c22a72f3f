// From moments to estimates, without touching the data.
#pragma once

#include <optional>
#include <vector>

#include "common/status.hpp"
#include "common/types.hpp"
#include "profile/global_search.hpp"
#include "profile/model.hpp"
#include "profile/moments.hpp"
#include "profile/profile.hpp"
#include "profile/scalar_search.hpp"

namespace midas {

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
  Estimator(const Estimator&) = delete;

  // The result stays valid until the next call.
  Estimate& solve(const Moments& moments, const Settings& settings);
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
  // Sets products_ and errors_, and `swept` as in an Estimate.
  void sweep_at(const Vector& weights, Matrix& swept);
  void solve_coefficients();
  void raise_doubts(double rows);

  const Model& model_;
  Profile profile_;
  std::optional<ScalarSearch> scalar_search_;
  std::optional<GlobalSearch> global_search_;
  SearchResult found_;
  Estimate estimate_;
  Vector probe_weights_, uncorrected_theta_, scores_;
  Matrix products_, errors_, uncorrected_;
};

}  // namespace midas
