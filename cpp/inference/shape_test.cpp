#include "inference/shape_test.hpp"

#include <algorithm>
#include <cmath>

#include "common/long_run.hpp"
#include "profile/conditional_scan.hpp"

namespace midas {
namespace {

constexpr double kClimbTolerance = 1e-7;
// An interval's ends are found to this share of their distance from the estimate.
constexpr double kResolution = 1e-5;
constexpr int kMaxSteps = 400;
constexpr int kMaxLeaps = 50;
constexpr Index kLeapTries = 12;

}  // namespace

ShapeTest::ShapeTest(Fitter& fitter, const Settings& settings)
    : fitter_(fitter),
      settings_(settings),
      profile_(fitter.estimator().profile()),
      criterion_(profile_, profile_.target_position()),
      climb_(criterion_),
      weights_(profile_.lag_count()),
      combination_(Vector::Zero(fitter.columns().count())),
      moved_(fitter.columns().padded_rows()),
      scores_(fitter.columns().padded_rows()) {}

void ShapeTest::prepare(const Estimate& estimate) {
  estimate_ = &estimate;
  criterion_.take_all();
  climb_.lay_out();
  const Index target = profile_.target_position();
  best_ = 0.0;
  for (Index j = 0; j < target; ++j) {
    const Profile::Term& term = profile_.terms()[j];
    best_ += estimate.coefficients[j] * estimate.weights.segment(term.row, term.lags)
                                            .dot(profile_.linear().segment(term.row, term.lags));
  }
}

void ShapeTest::coefficients_after_climb(Vector& out) {
  criterion_.scatter_weights(climb_.weights(), weights_);
  fitter_.estimator().coefficients_at(weights_, out);
}

double ShapeTest::statistic(Index parameter, Vector& theta) {
  climb_.pin(parameter);
  // Near a pole the criterion is unbounded, so the data do not speak against such a shape.
  if (climb_.run(theta, kClimbTolerance) == NewtonClimb::End::kPole) {
    return profile_.may_have_poles() ? 0.0 : kInfinity;
  }
  const double loss = best_ - climb_.value();
  if (!(loss > kRelativeRounding * best_)) return 0.0;

  const Fit& fit = fitter_.fit();
  const Index rows = fitter_.columns().rows();
  combination_[0] = 0.0;
  coefficients_after_climb(combination_);
  change_ = fit.lag_coefficients - combination_;
  fitter_.combine(change_, moved_.data());
  double curvature = moved_.head(rows).squaredNorm();
  if (fit.pull.size() > 0) {
    fitter_.pull_of(change_, product_);
    curvature += rows * change_.dot(product_);
  }
  auto scores = scores_.head(rows);
  scores = moved_.head(rows).cwiseProduct(fit.residuals.head(rows));
  fitter_.correct_scores(change_, fit.pull, scores);
  const double variance = long_run_covariance(scores, fitter_.design().windows.front().newest,
                                              settings_.kernel, settings_.bandwidth)(0, 0);
  return curvature > 0.0 ? loss * curvature / variance : 0.0;
}

// The other parameters follow a ridge, so each trial extends the last step in all of them. A failed
// trial is tried again from closer by, since its climb may only have lost the ridge.
void ShapeTest::walk(Index parameter, double bound, double critical, Vector& theta) {
  const double centre = estimate_->theta[parameter], sign = bound > theta[parameter] ? 1.0 : -1.0;
  double step = 1e-3 * std::max(std::abs(theta[parameter]), 1e-3);
  Vector tangent = Vector::Unit(theta.size(), parameter), trial;
  bool growing = true;
  for (int count = 0; count < kMaxSteps && theta[parameter] != bound; ++count) {
    const double room = sign * (bound - theta[parameter]);
    step = std::min(step, room);
    trial = theta + sign * step * tangent;
    for (const Profile::Term& term : profile_.terms()) {
      auto own = trial.segment(term.first_theta, term.shape->size());
      own = own.cwiseMax(term.shape->lower()).cwiseMin(term.shape->upper());
    }
    if (step == room) trial[parameter] = bound;
    if (trial[parameter] == theta[parameter]) return;
    if (statistic(parameter, trial) <= critical) {
      tangent = (trial - theta) / (trial[parameter] - theta[parameter]);
      theta = trial;
      if (growing) step *= 2.0;
      growing = true;
    } else {
      if (step < kResolution * std::abs(trial[parameter] - centre)) return;
      step *= 0.5;
      growing = false;
    }
  }
}

bool ShapeTest::leap(Index term_index, Index parameter, double sign, double critical,
                     Vector& theta) {
  const Profile::Term& term = profile_.terms()[term_index];
  const ScanGrid& grid = term.shape->grid(Density::kNormal);
  std::vector<Index> beyond;
  for (Index point = 0; point < grid.size(); ++point) {
    const double value = grid.theta(point)[parameter - term.first_theta];
    if (sign * (value - theta[parameter]) > 0.0) beyond.push_back(point);
  }
  std::stable_sort(beyond.begin(), beyond.end(),
                   [this](Index a, Index b) { return grid_values_[a] > grid_values_[b]; });
  beyond.resize(std::min<std::size_t>(beyond.size(), kLeapTries));
  for (Index point : beyond) {
    Vector trial = estimate_->theta;
    trial.segment(term.first_theta, term.shape->size()) = grid.theta(point);
    if (!(statistic(parameter, trial) <= critical)) continue;
    theta = trial;
    return true;
  }
  return false;
}

std::array<ShapeTest::End, 2> ShapeTest::interval(Index parameter, double critical) {
  const std::vector<Profile::Term>& terms = profile_.terms();
  Index owner = 0;
  while (parameter >= terms[owner].first_theta + terms[owner].shape->size()) ++owner;
  const Shape& shape = *terms[owner].shape;
  ConditionalScan scan(profile_);
  scan.hold_others(estimate_->weights, owner, owner);
  scan.scan(Density::kNormal, grid_values_);

  // The accepted shapes can lie in separate patches, and the interval spans them all.
  const auto end = [&](double bound, double sign) {
    Vector theta = estimate_->theta;
    int leaps = 0;
    do {
      walk(parameter, bound, critical, theta);
    } while (++leaps < kMaxLeaps && leap(owner, parameter, sign, critical, theta));
    End found{theta[parameter], Vector::Zero(combination_.size())};
    climb_.pin(parameter);
    if (climb_.run(theta, kClimbTolerance) == NewtonClimb::End::kPole) {
      found.lag_coefficients.setConstant(kNaN);
    } else {
      coefficients_after_climb(found.lag_coefficients);
    }
    return found;
  };
  const Index own = parameter - terms[owner].first_theta;
  return {end(shape.lower()[own], -1.0), end(shape.upper()[own], 1.0)};
}

}  // namespace midas
