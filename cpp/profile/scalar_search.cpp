#include "profile/scalar_search.hpp"

#include <algorithm>
#include <cmath>

#include "common/interrupt.hpp"
#include "profile/golden.hpp"

namespace midas {
namespace {

// A Newton step this small a share of its bracket leaves an error of about its square.
constexpr double kLastStep = 2e-6;
// Between scan points the criterion rises by far less than this factor, unless a pole is near.
constexpr double kLowestPeak = 0.8;

void note_pole(double theta, SearchResult& result) {
  result.met_pole = true;
  result.pole_theta[0] = theta;
}

// The vertex of the parabola through three scan points, taken in grid steps, where the criterion
// is far closer to quadratic than it is in theta.
double interpolate_peak(const double* theta, const double* value) {
  const double bend = value[-1] - 2.0 * value[0] + value[1];
  if (!(bend < 0.0)) return theta[0];
  const double shift = 0.5 * (value[-1] - value[1]) / bend;
  const double guess = theta[0] + 0.5 * shift * (theta[1] - theta[-1]) +
                       0.5 * shift * shift * (theta[1] - 2.0 * theta[0] + theta[-1]);
  return guess > theta[-1] && guess < theta[1] ? guess : theta[0];
}

// w'Cw from the blocks of C on and below its diagonal, which halves the memory that is read.
double symmetric_form(const MatrixView& c, const Vector& w) {
  const Index size = w.size(), whole = size / kPanelSize * kPanelSize;
  checkpoint(size * size);
  double total = 0.0;
  for (Index i = 0; i < whole; i += kPanelSize) {
    Panel before = Panel::Zero(), within = Panel::Zero();
    for (Index j = 0; j < i; ++j) before += w[j] * Panel::Map(c.col(j).data() + i);
    for (Index j = i; j < i + kPanelSize; ++j) within += w[j] * Panel::Map(c.col(j).data() + i);
    total += ((2.0 * before + within) * Panel::Map(w.data() + i)).sum();
  }
  for (Index j = whole; j < size; ++j)
    total += w[j] * (2.0 * c.col(j).head(j).dot(w.head(j)) + c(j, j) * w[j]);
  return total;
}

}  // namespace

ScalarSearch::ScalarSearch(const Profile& profile)
    : profile_(profile), term_(profile.terms().front()), weights_(term_.lags) {}

double ScalarSearch::denominator(double theta) {
  checkpoint(term_.lags * term_.lags);
  term_.shape->search_weights(&theta, weights_);
  c_weights_.noalias() = profile_.quadratic() * weights_;
  return weights_.dot(c_weights_);
}

ScalarSearch::Local ScalarSearch::differentiate(double theta) {
  const double d = denominator(theta);
  if (!(d > term_.floor * weights_.squaredNorm())) return {false, 0.0, 0.0, 0.0};
  const auto feature = term_.shape->features().col(0);
  const auto c = profile_.linear();
  centred_ = feature.array() - feature.dot(weights_);
  tilted_ = weights_.cwiseProduct(centred_);
  c_tilted_.noalias() = profile_.quadratic() * tilted_;

  const double beta = weights_.dot(c) / d;
  const auto residual = (c - beta * c_weights_).array();
  const double pull = (tilted_.array() * residual).sum();
  const double second_pull = (tilted_.array() * centred_.array() * residual).sum();
  const double mixed = pull - beta * tilted_.dot(c_weights_);
  return {true, beta * beta * d, 2.0 * beta * pull,
          2.0 * (beta * second_pull - beta * beta * tilted_.dot(c_tilted_) + mixed * mixed / d)};
}

void ScalarSearch::scan(const ScanGrid& grid, SearchResult& result) {
  grid.quadratic_forms(profile_.quadratic(), denominators_);
  grid.project(profile_.linear().data(), numerators_);
  values_ = numerators_.array().square() / denominators_.array();
  double lowest = kInfinity;
  for (Index point = 0; point < grid.size(); ++point) {
    const double squared_norm = grid.squared_norms()[point];
    if (denominators_[point] > term_.floor * squared_norm) continue;
    values_[point] = profile_.may_have_poles() ? kInfinity : 0.0;
    if (profile_.may_have_poles() && denominators_[point] / squared_norm < lowest) {
      lowest = denominators_[point] / squared_norm;
      note_pole(grid.theta(point)[0], result);
    }
  }
}

// Newton's method inside a shrinking bracket, with a golden-section step wherever Newton's would
// leave it. `here` describes `start`.
void ScalarSearch::refine(double lower, double start, double upper, Local here,
                          SearchResult& result) {
  const double resolution = kLastStep * (upper - lower);
  const double noise = 1e-14 * (std::abs(profile_.total()) + here.value);
  double theta = start;
  while (here.definite) {
    const bool rising = here.slope > 0.0;
    (rising ? lower : upper) = theta;
    if (upper - lower <= 1e-4 * resolution || here.slope == 0.0) break;
    double next = here.curvature < 0.0 ? theta - here.slope / here.curvature : kInfinity;
    if (std::abs(next - theta) <= resolution) {
      theta = std::clamp(next, lower, upper);
      break;
    }
    if (!(next > lower && next < upper)) {
      next = theta + kGoldenShare * ((rising ? upper : lower) - theta);
    }
    if (next == theta) break;
    const Local there = differentiate(next);
    if (!there.definite && profile_.may_have_poles()) return note_pole(next, result);
    if (there.definite && there.value >= here.value - noise) {
      theta = next;
      here = there;
    } else {
      (rising ? upper : lower) = next;
    }
  }
  if (!here.definite && profile_.may_have_poles()) return note_pole(theta, result);
  if (here.value > result.value) {
    result.found = true;
    result.value = here.value;
    result.theta[0] = theta;
  }
}

void ScalarSearch::refine_peaks(const ScanGrid& grid, SearchResult& result) {
  const Index last = grid.size() - 1;
  const double* theta = grid.theta(0).data();
  const double threshold = result.met_pole ? 0.0 : kLowestPeak * values_.head(last + 1).maxCoeff();
  for (Index point = 0; point <= last; ++point) {
    const double value = values_[point];
    if (value < threshold || value == kInfinity) continue;
    const Index before = std::max<Index>(point - 1, 0), after = std::min(point + 1, last);
    const bool inner = point > 0 && point < last;
    if (value < values_[after] || (point > 0 && value <= values_[before])) {
      // Next to a pole, a bound can be the only local maximum by less than the scan resolves.
      if (!inner && result.met_pole) {
        const Local bound = differentiate(theta[point]);
        if ((bound.slope > 0.0) == (point == last)) {
          refine(theta[point], theta[point], theta[point], bound, result);
        }
      }
      continue;
    }
    double start = inner ? interpolate_peak(theta + point, &values_[point]) : theta[point];
    Local here = differentiate(start);
    if (here.value < std::max(values_[before], values_[after]) && start != theta[point]) {
      here = differentiate(start = theta[point]);
    }
    refine(theta[before], start, theta[after], here, result);
  }
}

void ScalarSearch::global(AtPole at_pole, SearchResult& result) {
  result.reset(1);
  const ScanGrid& grid = term_.shape->grid(Density::kNormal);
  scan(grid, result);
  if (!result.met_pole) refine_peaks(grid, result);
  if (!result.met_pole || at_pole == AtPole::kStop) return;
  // On the flank of a pole, a local maximum can be narrow and shallow.
  const ScanGrid& fine = term_.shape->grid(Density::kFine);
  scan(fine, result);
  refine_peaks(fine, result);
}

void ScalarSearch::golden(int iterations, SearchResult& result) {
  result.reset(1);
  const auto criterion = [this](double theta) {
    term_.shape->search_weights(&theta, weights_);
    const double d = symmetric_form(profile_.quadratic(), weights_),
                 n = weights_.dot(profile_.linear());
    return d == 0.0 ? 0.0 : n * n / d;
  };
  const double lower = term_.shape->lower()[0], upper = term_.shape->upper()[0];
  const double theta = golden_section(criterion, lower, upper, iterations);
  result.theta[0] = theta;
  result.value = criterion(theta);
  // A search that ran into a pole stops just short of it, where the moments are still definite.
  const double margin = 1e-8 * (upper - lower);
  for (double near : {std::max(lower, theta - margin), std::min(upper, theta + margin)}) {
    if (profile_.may_have_poles() && !(denominator(near) > 0.0)) note_pole(near, result);
  }
  result.found = !result.met_pole;
}

}  // namespace midas
