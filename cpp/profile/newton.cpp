#include "profile/newton.hpp"

#include <algorithm>
#include <cmath>

#include "common/dense.hpp"
#include "common/interrupt.hpp"

namespace midas {
namespace {

constexpr int kMaxIterations = 200;
constexpr int kMaxShrinks = 12;
// Gains below this share of the sums of squares are lost in rounding.
constexpr double kRounding = 2e-15;
// Below this share, the quadratic model is more exact than a comparison of two values.
constexpr double kTrustModel = 1e-10;
// A criterion this many times the target's whole sum of squares can only be on its way to a pole.
constexpr double kRunaway = 100.0;
// The longest step: in standard deviations of the log weights, and in any one large log weight.
constexpr double kMaxStride = 1.0;
constexpr double kMaxLogRise = 1.5;
// Total absolute difference in weights within which a climb has joined a known summit.
constexpr double kSameSummit = 0.02;

}  // namespace

NewtonClimb::NewtonClimb(const Profile& profile)
    : profile_(profile), terms_(static_cast<Index>(profile.terms().size())) {
  const Index lags = profile.lag_count(), count = profile.theta_count();
  lower_.resize(count);
  upper_.resize(count);
  for (Index j = 0; j < terms_; ++j) {
    const Profile::Term& term = profile.terms()[j];
    lower_.segment(term.first_theta, term.shape->size()) = term.shape->lower();
    upper_.segment(term.first_theta, term.shape->size()) = term.shape->upper();
    owner_.insert(owner_.end(), term.shape->size(), j);
  }
  here_ = {Vector::Zero(count),
           Vector::Zero(lags),
           Vector::Zero(lags),
           Matrix::Zero(lags, terms_),
           Matrix::Zero(terms_ + 1, terms_ + 1),
           0.0};
  trial_ = here_;
  held_.resize(count);
  free_owner_.resize(count);
  for (Matrix* matrix : {&whitened_, &tilted_, &c_tilted_}) matrix->resize(lags, count);
  for (Matrix* matrix : {&to_theta_, &curvature_}) matrix->resize(count, count);
  for (Matrix* matrix : {&mixed_, &solved_mixed_}) matrix->resize(terms_, count);
  for (Vector* vector : {&gradient_, &step_, &direction_}) vector->resize(count);
  log_change_.resize(lags);
}

bool NewtonClimb::evaluate(Point& point) const {
  const auto& terms = profile_.terms();
  checkpoint(profile_.lag_count() * (profile_.lag_count() + 100));
  for (Index j = 0; j < terms_; ++j) {
    const Profile::Term& term = terms[j];
    auto logs = point.logs.segment(term.row, term.lags);
    auto w = point.weights.segment(term.row, term.lags);
    term.shape->log_weights(&point.theta[term.first_theta], logs);
    Shape::search_weights_from_logs(logs, w);
    point.c_weights.col(j).noalias() = profile_.quadratic().middleCols(term.row, term.lags) * w;
    for (Index i = 0; i <= j; ++i) {
      point.swept(i, j) = point.swept(j, i) =
          point.weights.segment(terms[i].row, terms[i].lags)
              .dot(point.c_weights.col(j).segment(terms[i].row, terms[i].lags));
    }
    point.swept(terms_, j) = point.swept(j, terms_) =
        w.dot(profile_.linear().segment(term.row, term.lags));
  }
  point.swept(terms_, terms_) = 0.0;
  for (Index j = 0; j < terms_; ++j) {
    const double squared_norm = point.weights.segment(terms[j].row, terms[j].lags).squaredNorm();
    if (!(point.swept(j, j) > terms[j].floor * squared_norm)) return false;
    sweep(point.swept, j);
  }
  point.value = -point.swept(terms_, terms_);
  return true;
}

void NewtonClimb::hold_outward_gradients() {
  for (Index a = 0; a < profile_.theta_count(); ++a) {
    held_[a] = a == pinned_;
    if (held_[a]) continue;
    const bool at_lower = here_.theta[a] <= lower_[a];
    if (!at_lower && here_.theta[a] < upper_[a]) continue;
    const Profile::Term& term = profile_.terms()[owner_[a]];
    const auto feature = term.shape->features().col(a - term.first_theta).array();
    const auto w = here_.weights.segment(term.row, term.lags).array();
    const double pull =
        (w * (feature - (w * feature).sum()) * residual_.segment(term.row, term.lags).array())
            .sum();
    held_[a] = at_lower == (here_.swept(owner_[a], terms_) * pull < 0.0);
  }
}

// Gram-Schmidt on each term's free features, with the weights as the measure.
void NewtonClimb::whiten() {
  free_ = 0;
  for (Index a = 0; a < profile_.theta_count(); ++a) {
    if (held_[a]) continue;
    const Profile::Term& term = profile_.terms()[owner_[a]];
    const auto w = here_.weights.segment(term.row, term.lags);
    const auto raw = term.shape->features().col(a - term.first_theta);
    auto feature = whitened_.col(free_).head(term.lags);
    auto tilted = tilted_.col(free_).head(term.lags);
    const double mean = raw.dot(w);
    feature = raw.array() - mean;
    to_theta_.col(free_).setUnit(a);
    for (Index b = 0; b < free_; ++b) {
      if (free_owner_[b] != owner_[a]) continue;
      const double overlap = feature.dot(tilted_.col(b).head(term.lags));
      feature -= overlap * whitened_.col(b).head(term.lags);
      to_theta_.col(free_) -= overlap * to_theta_.col(b);
    }
    tilted = w.cwiseProduct(feature);
    const double variance = feature.dot(tilted);
    // The weights no longer respond to this direction.
    if (!(variance > 1e-24 * (mean * mean + 1.0))) continue;
    const double scale = 1.0 / std::sqrt(variance);
    feature *= scale;
    tilted *= scale;
    to_theta_.col(free_) *= scale;
    free_owner_[free_++] = owner_[a];
  }
}

// Half the gradient and minus half the Hessian, after the slopes are profiled out.
void NewtonClimb::differentiate() {
  const auto slope = [this](Index coordinate) {
    return here_.swept(free_owner_[coordinate], terms_);
  };
  for (Index a = 0; a < free_; ++a) {
    const Profile::Term& term = profile_.terms()[free_owner_[a]];
    const auto tilted = tilted_.col(a).head(term.lags);
    const auto residual = residual_.segment(term.row, term.lags);
    c_tilted_.col(a).noalias() = profile_.quadratic().middleCols(term.row, term.lags) * tilted;
    const double pull = tilted.dot(residual);
    gradient_[a] = slope(a) * pull;
    for (Index j = 0; j < terms_; ++j) {
      mixed_(j, a) = -slope(a) * tilted.dot(here_.c_weights.col(j).segment(term.row, term.lags));
    }
    mixed_(free_owner_[a], a) += pull;
    solved_mixed_.col(a) = here_.swept.topLeftCorner(terms_, terms_).lazyProduct(mixed_.col(a));
    for (Index b = 0; b <= a; ++b) {
      double entry =
          slope(a) * slope(b) * tilted.dot(c_tilted_.col(b).segment(term.row, term.lags)) +
          mixed_.col(b).dot(solved_mixed_.col(a));
      if (free_owner_[b] == free_owner_[a]) {
        entry -= slope(a) * tilted.cwiseProduct(whitened_.col(b).head(term.lags)).dot(residual);
      }
      curvature_(a, b) = curvature_(b, a) = entry;
    }
  }
}

double NewtonClimb::newton_direction() {
  const auto curvature = curvature_.topLeftCorner(free_, free_);
  const auto gradient = gradient_.head(free_);
  swept_.resize(free_ + 1, free_ + 1);
  swept_.topLeftCorner(free_, free_) = curvature;
  swept_.col(free_).head(free_) = gradient;
  swept_.row(free_).setZero();
  concave_ = true;
  for (Index a = 0; a < free_ && concave_; ++a) {
    concave_ = swept_(a, a) > 0.0;
    if (concave_) sweep(swept_, a);
  }
  if (concave_) {
    step_.head(free_) = swept_.col(free_).head(free_);
  } else {
    // Flipping the wrong curvatures turns a step towards a saddle into one away from it.
    step_.head(free_) = solve_absolute(curvature, gradient);
  }
  direction_ = to_theta_.leftCols(free_).lazyProduct(step_.head(free_));
  return gradient.dot(step_.head(free_));
}

bool NewtonClimb::hold_outward_steps() {
  bool any = false;
  for (Index a = 0; a < direction_.size(); ++a) {
    if ((direction_[a] < 0.0 && here_.theta[a] <= lower_[a]) ||
        (direction_[a] > 0.0 && here_.theta[a] >= upper_[a])) {
      held_[a] = any = true;
    }
  }
  return any;
}

double NewtonClimb::longest_step() {
  double length = kMaxStride / step_.head(free_).norm();
  for (Index a = 0; a < direction_.size(); ++a) {
    if (direction_[a] == 0.0) continue;
    // A hair beyond, so that clamping puts the parameter exactly on its bound.
    const double room = (direction_[a] > 0.0 ? upper_[a] : lower_[a]) - here_.theta[a];
    length = std::min(length, (1.0 + 1e-12) * room / direction_[a]);
  }
  // Lags without weight are invisible to the derivatives, and must not leap to the top.
  log_change_.setZero();
  for (Index a = 0; a < free_; ++a) {
    const Profile::Term& term = profile_.terms()[free_owner_[a]];
    log_change_.segment(term.row, term.lags) += step_[a] * whitened_.col(a).head(term.lags);
  }
  const double steepest = (log_change_.array() / (-here_.logs.array()).max(kMaxLogRise)).maxCoeff();
  return steepest > 0.0 ? std::min(length, 1.0 / steepest) : length;
}

bool NewtonClimb::try_step(double length) {
  trial_.theta = (here_.theta + length * direction_).cwiseMax(lower_).cwiseMin(upper_);
  return evaluate(trial_);
}

bool NewtonClimb::near_any(const std::vector<Summit>& known) const {
  return std::any_of(known.begin(), known.end(), [this](const Summit& summit) {
    return here_.value <= summit.value &&
           (here_.weights - summit.weights).lpNorm<1>() < kSameSummit;
  });
}

NewtonClimb::End NewtonClimb::run(Vector& theta, double tolerance,
                                  const std::vector<Summit>& known) {
  here_.theta = theta;
  if (!evaluate(here_)) return End::kPole;
  bool blocked = false;  // whether the last step was cut short by indefinite moments
  for (int iteration = 0; iteration < kMaxIterations; ++iteration) {
    if (near_any(known)) return End::kKnown;
    if (profile_.may_have_poles() && here_.value > kRunaway * std::abs(profile_.total())) {
      return End::kPole;
    }
    residual_ = profile_.linear();
    for (Index j = 0; j < terms_; ++j) residual_ -= here_.swept(j, terms_) * here_.c_weights.col(j);
    hold_outward_gradients();
    double gain;
    do {
      whiten();
      if (free_ == 0) return End::kConverged;
      differentiate();
      gain = newton_direction();
    } while (hold_outward_steps());
    if (!(gain > 0.0)) return End::kConverged;

    const double scale = std::abs(profile_.total()) + here_.value;
    const bool last =
        gain <= std::max(kRounding * scale, tolerance * std::abs(profile_.total() - here_.value));
    const bool tiny = gain <= kTrustModel * scale;
    const double slack = tiny && concave_ ? kTrustModel * scale : 0.0;
    const double longest = longest_step();
    double length = std::min(1.0, longest);
    bool moved = false;
    blocked = false;
    for (int shrink = 0; shrink < kMaxShrinks && !moved; ++shrink) {
      const bool definite = try_step(length);
      blocked |= !definite;
      // A step that only reaches a nearby bound gains nothing measurable, and must still be taken.
      moved = definite && trial_.value + slack + kRounding * scale * (shrink == 0) > here_.value;
      if (!moved) length *= 0.3;
    }
    if (!moved) {
      if (gain <= 1e3 * kTrustModel * scale) return End::kConverged;
      break;
    }
    // Where a weight is dying out, Newton's steps only divide it by e; longer ones hurry it along.
    const bool beat_model = trial_.value - here_.value > 1.15 * gain;
    std::swap(here_, trial_);
    if (beat_model && length == 1.0 && longest > 2.0 && !profile_.may_have_poles() &&
        try_step(std::min(2.0, longest - 1.0)) && trial_.value > here_.value) {
      std::swap(here_, trial_);
    }
    theta = here_.theta;
    if (last) return End::kConverged;
  }
  return blocked && profile_.may_have_poles() ? End::kPole : End::kStalled;
}

}  // namespace midas
