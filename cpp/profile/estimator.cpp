#include "profile/estimator.hpp"

#include <algorithm>
#include <cmath>

#include "common/dense.hpp"
#include "profile/global_search.hpp"
#include "profile/golden.hpp"
#include "profile/scalar_search.hpp"

namespace midas {
namespace {

constexpr int kMaxRootIterations = 100;

}  // namespace

Estimator::Estimator(const Model& model) : model_(model), profile_(model) {
  if (profile_.theta_count() == 1) scalar_search_ = std::make_unique<ScalarSearch>(profile_);
  if (profile_.theta_count() > 1) global_search_ = std::make_unique<GlobalSearch>(profile_);
  estimate_.weights.resize(profile_.lag_count());
  // Weights in no family and with no pattern: what is collinear under them is so under any.
  probe_weights_.resize(profile_.lag_count());
  for (const Profile::Term& term : profile_.terms()) {
    auto probe = probe_weights_.segment(term.row, term.lags);
    for (Index k = 0; k < term.lags; ++k) probe[k] = 1.0 + std::fmod(kGoldenShare * k * k, 1.0);
    probe.normalize();
  }
}

Estimator::~Estimator() = default;

bool Estimator::check_rank(const Moments& moments) {
  estimate_.culprits.clear();
  if (!(moments.products(0, 0) > moments.rounding[0])) return false;
  profile_.aggregate(probe_weights_, products_, errors_);
  uncorrected_ = products_;
  for (const Profile::Slot& slot : profile_.slots()) {
    const Index j = slot.position;
    const double rounding = moments.rounding[model_.blocks[slot.block].column];
    if (sweep_if_independent(products_, rounding, j, uncorrected_)) continue;
    for (const Profile::Slot& earlier : profile_.slots()) {
      if (earlier.position == j) break;
      if (takes_part(products_, rounding, earlier.position, j, uncorrected_))
        estimate_.culprits.push_back(earlier.param);
    }
    estimate_.culprits.push_back(slot.param);
    return false;
  }
  return true;
}

void Estimator::search(AtPole at_pole, const Vector* hint) {
  if (scalar_search_) return scalar_search_->global(at_pole, found_);
  if (global_search_) return global_search_->run(at_pole, hint, found_);
  found_.reset(0);
  found_.found = true;
}

void Estimator::search_uncorrected() {
  profile_.correct(0.0);
  search(AtPole::kStop, nullptr);
  uncorrected_theta_ = found_.theta;
  if (found_.found) return;
  for (const Profile::Term& term : profile_.terms()) {
    uncorrected_theta_.segment(term.first_theta, term.shape->size()) = term.shape->lower();
  }
}

void Estimator::set_weights(const Vector& theta) {
  for (const Profile::Term& term : profile_.terms()) {
    term.shape->weights(&theta[term.first_theta], estimate_.weights.segment(term.row, term.lags));
  }
}

double Estimator::root_at(const Vector& theta) {
  set_weights(theta);
  profile_.aggregate(estimate_.weights, products_, errors_);
  return smallest_root(products_, errors_);
}

// A shape has a root below `share` exactly when, at that share, it lies beyond a pole or leaves a
// negative variance. So the ordinary search finds the next shape to try, and the roots fall
// superlinearly to their minimum.
double Estimator::admissible_share(double cap) {
  search_uncorrected();
  double share = std::min(cap, root_at(uncorrected_theta_));
  for (int iteration = 0; iteration < kMaxRootIterations && share > 0.0; ++iteration) {
    profile_.correct(share);
    search(AtPole::kStop, &uncorrected_theta_);
    const double previous = share;
    if (found_.found) share = std::min(share, root_at(found_.theta));
    if (found_.met_pole) share = std::min(share, root_at(found_.pole_theta));
    if (share > previous * (1.0 - 1e-11)) break;
  }
  return share;
}

// Sets estimate_.theta, and returns whether it is a proper maximum.
bool Estimator::choose_shapes(const Settings& settings) {
  const bool hinted = global_search_ && model_.has_errors();
  if (hinted) search_uncorrected();
  const bool definite = profile_.correct(estimate_.share);
  if (settings.golden && scalar_search_) {
    scalar_search_->golden(kKaurIterations, found_);
    estimate_.theta = found_.theta;
    return definite && found_.found;
  }
  if (definite) search(AtPole::kLookCloser, hinted ? &uncorrected_theta_ : nullptr);
  if (definite && found_.found) {
    estimate_.theta = found_.theta;
    if (found_.met_pole) estimate_.doubts |= kPoles;
    if (!found_.converged) estimate_.doubts |= kNotConverged;
    return true;
  }
  if (!settings.strict) {
    search_uncorrected();
    estimate_.theta = uncorrected_theta_;
  }
  return false;
}

void Estimator::sweep_corrected(Matrix& swept) const {
  swept = products_ - estimate_.share * errors_;
  for (const Profile::Slot& slot : profile_.slots()) sweep(swept, slot.position);
}

void Estimator::coefficients_at(const Vector& weights, Vector& out) {
  profile_.aggregate(weights, products_, errors_);
  sweep_corrected(uncorrected_);
  scores_ = uncorrected_.col(profile_.target_position());
  profile_.expand(weights, scores_, out);
}

void Estimator::solve_coefficients() {
  const Index target = profile_.target_position();
  Matrix& swept = estimate_.swept;
  sweep_corrected(swept);
  Vector& coefficients = estimate_.coefficients;
  coefficients = swept.col(target);
  coefficients[target] = -1.0;
  estimate_.ssr =
      swept(target, target) + estimate_.share * coefficients.dot(errors_.lazyProduct(coefficients));
  coefficients[target] = 0.0;
  estimate_.inflation = swept.diagonal().cwiseProduct(-products_.diagonal()).maxCoeff();
}

void Estimator::raise_doubts(double rows) {
  const bool corrected = estimate_.share > 0.0 && model_.has_errors();
  estimate_.squared_ratios.resize(profile_.target_position());
  if (corrected) {
    uncorrected_ = products_;
    for (const Profile::Slot& slot : profile_.slots()) sweep(uncorrected_, slot.position);
  }
  for (const Profile::Slot& slot : profile_.slots()) {
    const Index j = slot.position;
    if (corrected) {
      // The share of a regressor's own variation that is not error has a standard error of about
      // sqrt(2/n) times the rest. Within two of those of zero, the estimate has no useful moments.
      const double signal = uncorrected_(j, j) / estimate_.swept(j, j);
      if (signal < 2.0 * std::sqrt(2.0 / rows) * (1.0 - signal)) {
        estimate_.doubt(slot.block, kWeakSignal);
      }
    }
    if (j >= profile_.target_position()) continue;
    const Profile::Term& term = profile_.terms()[j];
    const double slope_variance = -estimate_.swept(j, j) * estimate_.ssr / rows;
    if (std::pow(estimate_.coefficients[j], 2) < kSquaredCriticalValue * slope_variance) {
      estimate_.doubt(slot.block, kWeakSlope);
    }
    double variance = slope_variance;
    if (corrected) {
      scores_ = estimate_.swept.col(j);
      scores_[profile_.target_position()] = 0.0;
      variance = scores_.dot(products_.lazyProduct(scores_)) * estimate_.ssr / rows;
    }
    estimate_.squared_ratios[j] = std::pow(estimate_.coefficients[j], 2) / variance;
    const auto weights = estimate_.weights.segment(term.row, term.lags);
    if ((weights.array() > kLiveWeight).count() <= term.shape->size()) {
      estimate_.doubt(slot.block, kShapeUnidentified);
    }
    for (Index a = 0; a < term.shape->size(); ++a) {
      const double theta = estimate_.theta[term.first_theta + a];
      const double lower = term.shape->lower()[a], upper = term.shape->upper()[a];
      // Golden section stops about 2e-11 of the range short of a bound.
      if (std::min(theta - lower, upper - theta) <= 1e-10 * (upper - lower)) {
        estimate_.doubt(slot.block, kOnBound);
      }
    }
  }
}

void Estimator::refine(const Vector& raw_scores) {
  profile_.contract(estimate_.weights, raw_scores, scores_);
  estimate_.coefficients.noalias() -= estimate_.swept * scores_;
  estimate_.coefficients[profile_.target_position()] = 0.0;
}

void Estimator::write_params(Vector& params) const {
  auto slot = profile_.slots().begin();
  for (const Block& block : model_.blocks) {
    const Index count = block.linear_count();
    const auto coefficients = estimate_.coefficients.segment(slot->position, count);
    if (block.has_basis()) {
      params.segment(slot->param, count).noalias() = block.to_params * coefficients;
    } else {
      params.segment(slot->param, count) = coefficients;
    }
    if (block.shape) {
      params.segment(slot->param + 1, block.shape->size()) = estimate_.theta.segment(
          profile_.terms()[slot->position].first_theta, block.shape->size());
    }
    slot += count;
  }
}

void Estimator::begin_estimate() {
  estimate_.status = Status::kFitted;
  estimate_.doubts = 0;
  estimate_.block_doubts.assign(model_.blocks.size(), 0);
  estimate_.share = 1.0;
}

const Estimate& Estimator::solve_at(double theta, const Vector& weights, const Matrix& products,
                                    double rows) {
  begin_estimate();
  estimate_.theta.setConstant(1, theta);
  estimate_.weights = weights;
  products_ = products;
  profile_.aggregate_errors(weights, rows, errors_);
  solve_coefficients();
  raise_doubts(rows);
  return estimate_;
}

Estimate& Estimator::solve(const Moments& moments, const Settings& settings) {
  begin_estimate();
  profile_.load(moments);
  if (!check_rank(moments)) {
    estimate_.status = Status::kCollinear;
    return estimate_;
  }
  if (settings.fuller && model_.has_errors()) {
    const double root = admissible_share(1.0 + 1.0 / moments.rows);
    estimate_.share = std::max(0.0, root - (1.0 + settings.fuller_alpha) / moments.rows);
  }
  const Status failure = model_.has_errors() ? Status::kErrorsTooLarge : Status::kCollinear;
  if (!choose_shapes(settings)) {
    if (settings.strict || failure == Status::kCollinear) {
      estimate_.status = failure;
      return estimate_;
    }
    estimate_.doubts |= kIndefinite;
  }
  set_weights(estimate_.theta);
  profile_.aggregate(estimate_.weights, products_, errors_);
  solve_coefficients();
  if (!estimate_.coefficients.allFinite()) {
    estimate_.status = failure;
    return estimate_;
  }
  raise_doubts(moments.rows);
  return estimate_;
}

}  // namespace midas
