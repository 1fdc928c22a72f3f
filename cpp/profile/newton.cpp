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
// Once full Newton steps are possible, a climb gains less than this multiple of what one promises.
constexpr double kOptimism = 10.0;

}  // namespace

void NewtonClimb::lay_out() {
  terms_ = static_cast<Index>(criterion_.terms().size());
  count_ = criterion_.theta_count();
  const Index rows = criterion_.most_rows(), size = terms_ + count_;
  lower_.resize(count_);
  upper_.resize(count_);
  owner_.clear();
  Index most_parameters = 0;
  for (Index j = 0; j < terms_; ++j) {
    const Term& term = criterion_.terms()[j];
    lower_.segment(term.first_theta, term.shape->size()) = term.shape->lower();
    upper_.segment(term.first_theta, term.shape->size()) = term.shape->upper();
    owner_.insert(owner_.end(), term.shape->size(), j);
    most_parameters = std::max(most_parameters, term.shape->size());
  }
  for (Point& point : points_) {
    point.theta.resize(count_);
    point.slopes.resize(terms_);
    point.logs.resize(rows);
    point.weights.setZero(rows);
    point.c_weights.resize(rows, terms_);
    point.products.setZero(padded_count(terms_), terms_);
  }
  held_.resize(count_);
  free_owner_.resize(count_);
  for (Matrix* matrix : {&whitened_, &tilted_, &c_tilted_}) matrix->resize(rows, count_);
  to_theta_.resize(most_parameters, count_);
  system_.resize(padded_count(size + 1), size);
  factored_.resize(terms_ + 1, terms_);
  curvature_.resize(count_, count_);
  for (Vector* vector : {&gradient_, &step_, &direction_}) vector->resize(count_);
  residual_.resize(rows);
  inverses_.resize(size);
}

bool NewtonClimb::evaluate(Point& point) {
  const std::vector<Term>& terms = criterion_.terms();
  checkpoint(criterion_.rows() * (criterion_.rows() + 100));
  double* const weights = point.weights.data();
  for (const Term& term : terms) {
    term.shape->padded_weights(&point.theta[term.first_theta], &point.logs[term.row],
                               weights + term.row);
  }
  for (Index j = 0; j < terms_; ++j) {
    const double* const w = weights + terms[j].row;
    double* const c_weights = &point.c_weights(0, j);
    multiply_padded(criterion_.columns(terms[j], 0), w, c_weights);
    for (Index i = j; i < terms_; ++i) {
      factored_(i, j) = point.products(i, j) =
          dot_padded(weights + terms[i].row, c_weights + terms[i].row, terms[i].lags);
    }
    factored_(terms_, j) = dot_padded(w, criterion_.linear() + terms[j].row, terms[j].lags);
  }
  point.value = 0.0;
  for (Index j = 0; j < terms_; ++j) {
    const double* const w = weights + terms[j].row;
    const double pivot = factored_(j, j), floor = terms[j].floor;
    // w'w is at most one, so it seldom has to be formed.
    if (!(pivot > std::max(floor, 0.0) || pivot > floor * dot_padded(w, w, terms[j].lags)))
      return false;
    inverses_[j] = 1.0 / pivot;
    for (Index k = j + 1; k < terms_; ++k) {
      const double factor = factored_(k, j) * inverses_[j];
      for (Index i = k; i <= terms_; ++i) factored_(i, k) -= factor * factored_(i, j);
    }
    point.value += factored_(terms_, j) * factored_(terms_, j) * inverses_[j];
  }
  substitute_back(factored_, inverses_.data(), 0, terms_, point.slopes.data());
  return true;
}

void NewtonClimb::hold_outward_gradients() {
  for (Index a = 0; a < count_; ++a) {
    held_[a] = a == pinned_;
    if (held_[a]) continue;
    const bool at_lower = here().theta[a] <= lower_[a];
    if (!at_lower && here().theta[a] < upper_[a]) continue;
    const Term& term = criterion_.terms()[owner_[a]];
    const double* const feature = term.shape->padded_feature(a - term.first_theta);
    const double *const w = &here().weights[term.row], *const residual = &residual_[term.row];
    const double mean = dot_padded(w, feature, term.lags);
    const double pull = sum_padded(term.lags, [=](Index i) {
      return pack(w + i) * (pack(feature + i) - mean) * pack(residual + i);
    });
    held_[a] = at_lower == (here().slopes[owner_[a]] * pull < 0.0);
  }
}

// Gram-Schmidt on each term's free features, with the weights as the measure.
void NewtonClimb::whiten() {
  free_ = 0;
  for (Index j = 0; j < terms_; ++j) {
    const Term& term = criterion_.terms()[j];
    const Index lags = term.lags, size = term.shape->size(), first = free_;
    const double* const w = &here().weights[term.row];
    for (Index a = 0; a < size; ++a) {
      if (held_[term.first_theta + a]) continue;
      const double* const raw = term.shape->padded_feature(a);
      double *const feature = &whitened_(0, free_), *const tilted = &tilted_(0, free_);
      double* const to_theta = &to_theta_(0, free_);
      const double mean = dot_padded(raw, w, lags);
      fill_padded(feature, lags, [=](Index i) { return pack(raw + i) - mean; });
      for (Index p = 0; p < size; ++p) to_theta[p] = p == a;
      for (Index b = first; b < free_; ++b) {
        const double* const earlier = &whitened_(0, b);
        const double overlap = dot_padded(feature, &tilted_(0, b), lags);
        fill_padded(feature, lags,
                    [=](Index i) { return pack(feature + i) - overlap * pack(earlier + i); });
        for (Index p = 0; p < a; ++p) to_theta[p] -= overlap * to_theta_(p, b);
      }
      const double variance =
          sum_padded(lags, [=](Index i) { return pack(w + i) * pack(feature + i).square(); });
      // The weights no longer respond to this direction.
      if (!(variance > 1e-24 * (mean * mean + 1.0))) continue;
      const double scale = 1.0 / std::sqrt(variance);
      for (Index i = 0; i < lags; i += kPackSize) {
        const Pack scaled = scale * pack(feature + i);
        pack(feature + i) = scaled;
        pack(tilted + i) = scaled * pack(w + i);
      }
      for (Index p = 0; p <= a; ++p) to_theta[p] *= scale;
      free_owner_[free_++] = j;
    }
  }
}

void NewtonClimb::differentiate() {
  const Point& point = here();
  for (Index a = 0; a < free_; ++a) {
    // By symmetry, rows above a coordinate's own term are not needed.
    const PaddedBlock columns = criterion_.columns(term_of(a), term_of(a).row);
    double* const out = &c_tilted_(term_of(a).row, a);
    if (a + 1 < free_ && free_owner_[a + 1] == free_owner_[a]) {
      multiply_two_padded(columns, &tilted_(0, a++), tilted_.rows(), out);
    } else {
      multiply_padded(columns, &tilted_(0, a), out);
    }
  }
  system_.setZero();
  for (Index j = 0; j < terms_; ++j) {
    const double* const products = &point.products(0, j);
    fill_padded(&system_(0, j), terms_, [=](Index i) { return pack(products + i); });
  }
  for (Index a = 0; a < free_; ++a) {
    const Index owner = free_owner_[a], row = term_of(a).row, lags = term_of(a).lags;
    const double *const tilted = &tilted_(0, a), *const residual = &residual_[row];
    const double slope = point.slopes[owner], pull = dot_padded(tilted, residual, lags);
    system_(terms_ + free_, terms_ + a) = gradient_[a] = slope * pull;
    for (Index j = 0; j < terms_; ++j) {
      system_(terms_ + a, j) =
          slope * dot_padded(tilted, &point.c_weights(row, j), lags) - (j == owner ? pull : 0.0);
    }
    for (Index b = 0; b <= a; ++b) {
      const double *const c_tilted = &c_tilted_(row, b), *const feature = &whitened_(0, b);
      const auto bent = [=](Index i) {
        return pack(tilted + i) *
               (slope * pack(c_tilted + i) - pack(feature + i) * pack(residual + i));
      };
      system_(terms_ + a, terms_ + b) =
          free_owner_[b] == owner
              ? slope * sum_padded(lags, bent)
              : slope * point.slopes[free_owner_[b]] * dot_padded(tilted, c_tilted, lags);
    }
  }
}

double NewtonClimb::newton_direction() {
  const Index size = terms_ + free_;
  // Eliminating the slopes leaves the curvature of the profiled criterion.
  for (Index j = 0; j < terms_; ++j) eliminate_below(system_, j, size + 1, size);
  for (Index b = 0; b < free_; ++b) {
    for (Index a = b; a < free_; ++a)
      curvature_(a, b) = curvature_(b, a) = system_(terms_ + a, terms_ + b);
  }
  concave_ = true;
  for (Index j = terms_; j < size && concave_; ++j) {
    concave_ = system_(j, j) > 0.0;
    if (concave_) inverses_[j] = eliminate_below(system_, j, size + 1, size);
  }
  if (concave_) {
    substitute_back(system_, inverses_.data(), terms_, size, step_.data());
  } else {
    // Flipping the wrong curvatures turns a step towards a saddle into one away from it.
    for (Index first = 0, end = 0; first < free_; first = end) {
      while (end < free_ && (!by_term_ || free_owner_[end] == free_owner_[first])) ++end;
      const Index count = end - first;
      solve_absolute(curvature_.block(first, first, count, count), gradient_.segment(first, count),
                     step_.segment(first, count));
    }
  }
  double gain = 0.0;
  direction_.setZero();
  for (Index a = 0; a < free_; ++a) {
    const Term& term = term_of(a);
    for (Index p = 0; p < term.shape->size(); ++p)
      direction_[term.first_theta + p] += step_[a] * to_theta_(p, a);
    gain += gradient_[a] * step_[a];
  }
  return gain;
}

bool NewtonClimb::hold_outward_steps() {
  bool any = false;
  for (Index a = 0; a < count_; ++a) {
    if ((direction_[a] < 0.0 && here().theta[a] <= lower_[a]) ||
        (direction_[a] > 0.0 && here().theta[a] >= upper_[a])) {
      held_[a] = any = true;
    }
  }
  return any;
}

double NewtonClimb::longest_step() {
  double squares = 0.0;
  for (Index a = 0; a < free_; ++a) squares += step_[a] * step_[a];
  double length = kMaxStride / std::sqrt(squares);
  for (Index a = 0; a < count_; ++a) {
    if (direction_[a] == 0.0) continue;
    // A hair beyond, so that clamping puts the parameter exactly on its bound.
    const double room = (direction_[a] > 0.0 ? upper_[a] : lower_[a]) - here().theta[a];
    length = std::min(length, (1.0 + 1e-12) * room / direction_[a]);
  }
  // Lags without weight are invisible to the derivatives, and must not leap to the top.
  Pack rises = Pack::Zero();
  for (Index first = 0, end = 0; first < free_; first = end) {
    while (end < free_ && free_owner_[end] == free_owner_[first]) ++end;
    const Index lags = term_of(first).lags;
    const double* const logs = &here().logs[term_of(first).row];
    for (Index i = 0; i < lags; i += kPackSize) {
      Pack change = step_[first] * pack(&whitened_(i, first));
      for (Index a = first + 1; a < end; ++a) change += step_[a] * pack(&whitened_(i, a));
      rises = rises.max(change / (-pack(logs + i)).max(kMaxLogRise));
    }
  }
  const double steepest = rises.maxCoeff();
  return steepest > 0.0 ? std::min(length, 1.0 / steepest) : length;
}

bool NewtonClimb::try_step(double length) {
  for (Index a = 0; a < count_; ++a) {
    trial().theta[a] = std::clamp(here().theta[a] + length * direction_[a], lower_[a], upper_[a]);
  }
  return evaluate(trial());
}

bool NewtonClimb::near_any(const std::vector<Summit>& known) const {
  const double* const weights = here().weights.data();
  return std::any_of(known.begin(), known.end(), [&](const Summit& summit) {
    if (summit.value < here().value) return false;
    const double* const other = summit.weights.data();
    return sum_padded(criterion_.rows(), [=](Index i) {
             return (pack(weights + i) - pack(other + i)).abs();
           }) < kSameSummit;
  });
}

NewtonClimb::End NewtonClimb::run(Vector& theta, double tolerance, const std::vector<Summit>& known,
                                  double lowest) {
  trial().theta = theta;
  const bool started = evaluate(trial());
  accept();
  if (!started) return End::kPole;
  const bool may_have_poles = criterion_.may_have_poles();
  const double total = criterion_.total();
  bool blocked = false;  // whether the last step was cut short by indefinite moments
  for (int iteration = 0; iteration < kMaxIterations; ++iteration) {
    const double value = here().value;
    if (near_any(known)) return End::kKnown;
    if (may_have_poles && value > kRunaway * std::abs(total)) return End::kPole;
    subtract_padded(criterion_.linear(),
                    {here().c_weights.data(), criterion_.most_rows(), criterion_.rows(), terms_},
                    here().slopes.data(), residual_.data());
    hold_outward_gradients();
    double gain;
    do {
      whiten();
      if (free_ == 0) return End::kConverged;
      differentiate();
      gain = newton_direction();
    } while (hold_outward_steps());
    if (!(gain > 0.0)) return End::kConverged;

    const double scale = std::abs(total) + value;
    const bool last = gain <= std::max(kRounding * scale, tolerance * std::abs(total - value));
    const bool tiny = gain <= kTrustModel * scale;
    const double slack = tiny && concave_ ? kTrustModel * scale : 0.0;
    const double longest = longest_step();
    if (concave_ && longest >= 1.0 && !may_have_poles && value + kOptimism * gain < lowest)
      return End::kTooLow;
    double length = std::min(1.0, longest);
    bool moved = false;
    blocked = false;
    for (int shrink = 0; shrink < kMaxShrinks && !moved; ++shrink) {
      const bool definite = try_step(length);
      blocked |= !definite;
      // A step that only reaches a nearby bound gains nothing measurable, and must still be taken.
      moved = definite && trial().value + slack + kRounding * scale * (shrink == 0) > value;
      if (!moved) length *= 0.3;
    }
    if (!moved) {
      if (gain <= 1e3 * kTrustModel * scale) return End::kConverged;
      break;
    }
    // Where a weight is dying out, Newton's steps only divide it by e; longer ones hurry it along.
    const bool beat_model = trial().value - value > 1.15 * gain + kRounding * scale;
    accept();
    if (beat_model && length == 1.0 && longest > 2.0 && !may_have_poles &&
        try_step(std::min(2.0, longest - 1.0)) && trial().value > here().value) {
      accept();
    }
    std::copy_n(here().theta.data(), count_, theta.data());
    if (last) return End::kConverged;
  }
  return blocked && may_have_poles ? End::kPole : End::kStalled;
}

}  // namespace midas
