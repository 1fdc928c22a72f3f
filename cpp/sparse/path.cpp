#include "sparse/path.hpp"

#include <algorithm>

#include "common/interrupt.hpp"

namespace midas {
namespace {

// A longer stride down the path is broken up, as supports grow most cheaply a little at a time.
constexpr double kLongestStride = 0.7;
constexpr double kToleranceOnTheWay = 1e-5;
constexpr int kMostStrides = 100;
constexpr int kMostRounds = 500;
// Beyond this many nonzero coefficients a Hessian takes too much memory, and sweeps do it all.
constexpr Index kLargestHessian = 4000;
// A factorisation is used again while each round cuts the gap by at least this factor.
constexpr double kGoodProgress = 0.3;

}  // namespace

PathSolver::PathSolver(const MatrixView& x, const VectorView& y, const GroupPenalty& groups)
    : x_(x),
      y_(y),
      groups_(groups),
      newton_(x, groups),
      coefficients_(Vector::Zero(x.cols())),
      residuals_(y),
      scores_(x.cols()),
      trial_(x.cols()),
      curvatures_(groups.groups()),
      is_working_(groups.groups()) {
  for (Index group = 0; group < groups.groups(); ++group) {
    score(group);
    largest_ = std::max(largest_, groups.threshold(group, groups.part(scores_, group)));
  }
  last_penalty_ = largest_;
}

void PathSolver::score(Index group) {
  checkpoint(x_.rows() * groups_.size(group));
  for (Index j = groups_.start(group); j < groups_.start(group + 1); ++j) {
    scores_[j] = x_.col(j).dot(residuals_) / x_.rows();
  }
}

bool PathSolver::admit(double penalty) {
  const std::size_t before = working_.size();
  for (Index group = 0; group < groups_.groups(); ++group) {
    if (is_working_[group] || !groups_.exceeds(group, groups_.part(scores_, group), penalty))
      continue;
    working_.push_back(group);
    is_working_[group] = true;
    if (curvatures_[group] > 0.0) continue;
    // Gershgorin's bound.
    const Index first = groups_.start(group), end = groups_.start(group + 1);
    for (Index j = first; j < end; ++j) {
      checkpoint(x_.rows() * groups_.size(group));
      double sum = 0.0;
      for (Index i = first; i < end; ++i) sum += std::abs(x_.col(i).dot(x_.col(j)));
      curvatures_[group] = std::max(curvatures_[group], sum / x_.rows());
    }
  }
  return working_.size() > before;
}

void PathSolver::sweep_groups(double penalty) {
  for (Index group : working_) {
    score(group);
    const double step = 1.0 / curvatures_[group];
    auto trial = groups_.part(trial_, group);
    trial = groups_.part(coefficients_, group) + step * groups_.part(scores_, group);
    groups_.shrink(group, step * penalty, trial);
    for (Index j = groups_.start(group); j < groups_.start(group + 1); ++j) {
      if (trial_[j] != coefficients_[j]) residuals_ -= (trial_[j] - coefficients_[j]) * x_.col(j);
      coefficients_[j] = trial_[j];
    }
  }
}

// The dual point is the residuals, scaled down until they are feasible.
double PathSolver::duality_gap(double penalty) {
  double dual_norm = penalty, size = 0.0, alignment = 0.0;
  for (Index group : working_) {
    score(group);
    const auto scores = groups_.part(scores_, group), own = groups_.part(coefficients_, group);
    if (groups_.exceeds(group, scores, dual_norm))
      dual_norm = std::max(dual_norm, groups_.threshold(group, scores));
    size += groups_.value(group, own);
    alignment += scores.dot(own);
  }
  const double scale = penalty / dual_norm;
  return 0.5 * (1.0 - scale) * (1.0 - scale) * residuals_.squaredNorm() / x_.rows() +
         penalty * size - scale * alignment;
}

bool PathSolver::descend(double penalty, double allowed_gap) {
  Index width = 0;
  for (Index group : working_) width += groups_.size(group);
  double last_gap = kInfinity;
  for (int round = 0; round < kMostRounds; ++round) {
    const double gap = duality_gap(penalty);
    if (gap <= allowed_gap) return true;
    const auto support = static_cast<double>((coefficients_.array() != 0.0).count());
    const bool stale = gap > kGoodProgress * last_gap || !newton_.covers(working_, coefficients_);
    if (support <= kLargestHessian) {
      if (stale) newton_.factorise(working_, coefficients_, penalty);
      newton_.step(penalty, scores_, coefficients_, residuals_);
    }
    // Sweeps get a share of the work that a factorisation takes, so that neither dominates.
    const double sweeps = support * support * support / (50.0 * x_.rows() * width);
    for (int sweep = 0; sweep < (stale ? std::clamp(sweeps, 1.0, 200.0) : 1.0); ++sweep)
      sweep_groups(penalty);
    last_gap = gap;
  }
  return false;
}

bool PathSolver::move_to(double penalty, double allowed_gap) {
  const auto is_idle = [&](Index group) {
    return !(is_working_[group] = groups_.part(coefficients_, group).any());
  };
  working_.erase(std::remove_if(working_.begin(), working_.end(), is_idle), working_.end());
  // The strong rule of Tibshirani and others (2012) guesses which groups stay at zero.
  admit(std::max(2.0 * penalty - last_penalty_, kLongestStride * penalty));
  last_penalty_ = penalty;
  bool converged;
  do {
    converged = descend(penalty, allowed_gap);
    for (Index group = 0; group < groups_.groups(); ++group) {
      if (!is_working_[group]) score(group);
    }
  } while (admit(penalty));
  return converged;
}

bool PathSolver::solve(double penalty, double tolerance) {
  const double at_zero = 0.5 * y_.squaredNorm() / x_.rows();
  for (int stride = 0; stride < kMostStrides && penalty < kLongestStride * last_penalty_;
       ++stride) {
    move_to(kLongestStride * last_penalty_, kToleranceOnTheWay * at_zero);
  }
  return move_to(penalty, tolerance * at_zero);
}

}  // namespace midas
