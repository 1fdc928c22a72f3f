#include "sparse/support_newton.hpp"

#include <algorithm>

#include "common/dense.hpp"
#include "common/interrupt.hpp"
#include "common/places.hpp"

namespace midas {
namespace {

// With more coefficients than rows the Hessian can be singular. This share of its diagonal turns
// that into a long step, which ends where a coefficient reaches zero.
constexpr double kRidge = 1e-11;
constexpr Index kSmallestCache = 600;
constexpr int kMostHalvings = 20;

}  // namespace

SupportNewton::SupportNewton(const MatrixView& x, const GroupPenalty& groups)
    : x_(x), groups_(groups), slots_(x.cols(), -1), is_factorised_(x.cols()) {}

bool SupportNewton::covers(const std::vector<Index>& working, const Vector& coefficients) const {
  for (Index group : working) {
    for (Index j = groups_.start(group); j < groups_.start(group + 1); ++j) {
      if (coefficients[j] != 0.0 && !is_factorised_[j]) return false;
    }
  }
  return true;
}

void SupportNewton::cache_products() {
  const auto size = static_cast<Index>(support_.size());
  const auto missing =
      std::count_if(support_.begin(), support_.end(), [&](Index j) { return slots_[j] < 0; });
  if (static_cast<Index>(cached_.size()) + missing > products_.rows()) {
    for (Index j : cached_) slots_[j] = -1;
    cached_.clear();
    const Index room = std::min(std::max(kSmallestCache, size + size / 2), x_.cols());
    if (room > products_.rows()) products_.resize(room, room);
  }
  for (Index j : support_) {
    if (slots_[j] >= 0) continue;
    const Index slot = slots_[j] = static_cast<Index>(cached_.size());
    cached_.push_back(j);
    checkpoint(slot * x_.rows());
    for (Index i = 0; i <= slot; ++i) {
      products_(i, slot) = products_(slot, i) = x_.col(cached_[i]).dot(x_.col(j)) / x_.rows();
    }
  }
}

void SupportNewton::factorise(const std::vector<Index>& working, const Vector& coefficients,
                              double penalty) {
  for (Index j : support_) is_factorised_[j] = false;
  support_.clear();
  runs_.clear();
  for (Index group : working) {
    const auto first = static_cast<Index>(support_.size());
    for (Index j = groups_.start(group); j < groups_.start(group + 1); ++j) {
      if (coefficients[j] != 0.0) support_.push_back(j);
    }
    const Index size = static_cast<Index>(support_.size()) - first;
    if (size > 0) runs_.push_back({group, first, size});
  }
  cache_products();
  const auto size = static_cast<Index>(support_.size());
  std::vector<Index> slots;
  for (Index j : support_) slots.push_back(slots_[j]);
  start_ = coefficients(at(support_));
  factor_.resize(size, size);
  for (Index j = 0; j < size; ++j) {
    const double* const column = &products_(0, slots[j]);
    for (Index i = j; i < size; ++i) factor_(i, j) = column[slots[i]];
  }
  for (const Run& run : runs_) {
    const double norm = start_.segment(run.first, run.size).norm();
    const double curvature = penalty * groups_.norm_weight(run.group) / norm;
    for (Index j = run.first; j < run.first + run.size && run.size > 1; ++j) {
      for (Index i = j; i < run.first + run.size; ++i) {
        factor_(i, j) += curvature * ((i == j) - (start_[i] / norm) * (start_[j] / norm));
      }
    }
  }
  factor_.diagonal() *= 1.0 + kRidge;
  if (!cholesky_in_place(factor_)) support_.clear();
  for (Index j : support_) is_factorised_[j] = true;
}

// A column of `responses_` is how the minimum moves when one more place is pushed, the others held.
void SupportNewton::hold_at_zero(Index place) {
  const auto count = static_cast<Index>(held_.size());
  if (count == responses_.cols()) responses_.conservativeResize(Eigen::NoChange, 2 * count);
  auto response = responses_.col(count);
  response.setUnit(place);
  solve_factored(factor_, response);
  for (Index k = 0; k < count; ++k) response -= response[held_[k]] * responses_.col(k);
  response /= response[place];
  target_ -= target_[place] * response;
  held_.push_back(place);
  is_held_[place] = true;
}

Index SupportNewton::first_crossing(const Vector& point, double& share) const {
  Index first = -1;
  share = 1.0;
  const auto consider = [&](Index place, double before, double after) {
    if (after >= 0.0 || is_held_[place]) return;
    const double own = std::max(before, 0.0) / (std::max(before, 0.0) - after);
    if (own < share) share = own, first = place;
  };
  for (const Run& run : runs_) {
    const auto part = [&](const Vector& values) { return values.segment(run.first, run.size); };
    if (groups_.l1_weight() == 0.0) {
      // The only kink is where the whole group is zero.
      consider(run.first, part(start_).dot(part(point)), part(start_).dot(part(target_)));
      continue;
    }
    for (Index i = run.first; i < run.first + run.size; ++i) {
      const double sign = std::copysign(1.0, start_[i]);
      consider(i, sign * point[i], sign * target_[i]);
    }
  }
  return first;
}

void SupportNewton::aim(const Vector& gradient) {
  const Index size = start_.size();
  target_ = -gradient;
  solve_factored(factor_, target_);
  target_ += start_;
  held_.clear();
  is_held_.assign(size, false);
  responses_.resize(size, 8);
  for (Index i = 0; i < size; ++i) {
    if (start_[i] == 0.0) hold_at_zero(i);
  }
  Vector point = start_;
  double share;
  for (Index place; (place = first_crossing(point, share)) >= 0;) {
    point += share * (target_ - point);
    Index end = place + 1;
    for (const Run& run : runs_) {
      if (groups_.l1_weight() == 0.0 && run.first == place) end = place + run.size;
    }
    for (; place < end; ++place) {
      if (!is_held_[place]) hold_at_zero(place);
    }
  }
  for (Index place : held_) target_[place] = 0.0;
}

double SupportNewton::penalty_change(const Vector& move) const {
  double change = groups_.l1_weight() * (start_.array().sign() * move.array()).sum();
  for (const Run& run : runs_) {
    const auto start = start_.segment(run.first, run.size);
    const auto own = move.segment(run.first, run.size);
    const double norms = start.norm() + (start + own).norm();
    if (norms > 0.0) change += groups_.norm_weight(run.group) * own.dot(2.0 * start + own) / norms;
  }
  return change;
}

void SupportNewton::step(double penalty, const Vector& scores, Vector& coefficients,
                         Vector& residuals) {
  if (support_.empty()) return;
  start_ = coefficients(at(support_));
  const Vector own_scores = scores(at(support_));
  Vector gradient = (penalty * groups_.l1_weight()) * start_.cwiseSign() - own_scores;
  for (const Run& run : runs_) {
    const auto start = start_.segment(run.first, run.size);
    if (const double norm = start.norm(); norm > 0.0) {
      gradient.segment(run.first, run.size) +=
          penalty * groups_.norm_weight(run.group) / norm * start;
    }
  }
  aim(gradient);

  Vector move = target_ - start_;
  fitted_.setZero(x_.rows());
  for (Index i = 0; i < move.size(); ++i) fitted_ += move[i] * x_.col(support_[i]);
  for (int halving = 0; halving < kMostHalvings; ++halving, move *= 0.5, fitted_ *= 0.5) {
    const double loss_change = 0.5 * fitted_.squaredNorm() / x_.rows() - own_scores.dot(move);
    if (loss_change + penalty * penalty_change(move) < 0.0) {
      coefficients(at(support_)) += move;
      residuals -= fitted_;
      return;
    }
  }
}

}  // namespace midas
