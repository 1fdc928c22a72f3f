#include "profile/scalar_search.hpp"

#include <algorithm>
#include <cmath>

#include "common/interrupt.hpp"
#include "profile/golden.hpp"

namespace midas {
namespace {

void note_pole(double theta, SearchResult& result) {
  result.met_pole = true;
  result.pole_theta[0] = theta;
}

void note_maximum(double theta, const Local& here, SearchResult& result) {
  if (!(here.value > result.value)) return;
  result.found = true;
  result.value = here.value;
  result.theta[0] = theta;
}

// w'Cw from the blocks of C on and below its diagonal, which halves the memory that is read.
double symmetric_form(const MatrixView& c, const VectorView& w) {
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
    : profile_(profile),
      term_(profile.terms().front()),
      weights_(padded_count(term_.lags), 2),
      c_weights_(weights_.rows(), 2),
      logs_(weights_.rows()) {}

Local ScalarSearch::differentiate(double theta) {
  const Index lags = term_.lags;
  checkpoint(2 * lags * lags);
  double *const w = &weights_(0, 0), *const tilted = &weights_(0, 1);
  const double *const c_w = &c_weights_(0, 0), *const c_tilted = &c_weights_(0, 1);
  const double *const feature = term_.shape->padded_feature(0), *const c = profile_.linear().data();
  term_.shape->padded_weights(&theta, logs_.data(), w);
  const double mean = dot_padded(w, feature, lags);
  fill_padded(tilted, lags, [=](Index i) { return pack(w + i) * (pack(feature + i) - mean); });
  multiply_two_padded(profile_.quadratic_columns(term_), w, weights_.rows(), c_weights_.data());
  const auto dot = [lags](const double* a, const double* b) { return dot_padded(a, b, lags); };
  const auto bent = [=](const double* other) {
    return sum_padded(lags, [=](Index i) {
      return pack(tilted + i) * (pack(feature + i) - mean) * pack(other + i);
    });
  };
  const LocalSums<double> sums{
      dot(w, c), dot(tilted, c),       bent(c), dot(w, c_w), dot(tilted, c_w),
      bent(c_w), dot(tilted, c_tilted)};
  Local here{sums.w_cw > term_.floor * dot(w, w)};
  if (here.definite) sums.differentiate(here.value, here.slope, here.curvature);
  return here;
}

void ScalarSearch::scan(const ScanGrid& grid, SearchResult& result) {
  // In double precision, as each peak's neighbours become its bracket.
  grid.quadratic_forms(profile_.quadratic(), denominators_);
  grid.project(profile_.linear().data(), numerators_);
  values_ = numerators_.array().square() / denominators_.array();
  if (denominators_.minCoeff() > std::max(term_.floor, 0.0)) return;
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

void ScalarSearch::climb(const ScanGrid& grid, Index point, SearchResult& result) {
  PeakClimb climb;
  climb.start(grid.theta(0).data(), values_.data(), point, grid.size() - 1, profile_.total());
  while (!climb.is_done()) {
    const double theta = climb.trial();
    const bool has_begun = climb.best().definite;
    const Local there = differentiate(theta);
    climb.take(there);
    if (!there.definite && profile_.may_have_poles() && (has_begun || climb.is_done()))
      return note_pole(theta, result);
  }
  note_maximum(climb.theta(), climb.best(), result);
}

void ScalarSearch::refine_peaks(const ScanGrid& grid, SearchResult& result) {
  const Index last = grid.size() - 1;
  const double threshold = result.met_pole ? 0.0 : kLowestPeak * values_.head(last + 1).maxCoeff();
  for (Index point = 0; point <= last; ++point) {
    if (values_[point] < threshold || values_[point] == kInfinity) continue;
    if (is_peak(values_.data(), point, last)) {
      climb(grid, point, result);
    } else if ((point == 0 || point == last) && result.met_pole) {
      // Next to a pole, a bound can be the only local maximum by less than the scan resolves.
      const double theta = grid.theta(point)[0];
      const Local bound = differentiate(theta);
      if (bound.definite && (bound.slope > 0.0) == (point == last))
        note_maximum(theta, bound, result);
    }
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
  const auto weights = weights_.col(0).head(term_.lags);
  const auto denominator = [&](double theta) {
    term_.shape->padded_weights(&theta, logs_.data(), weights_.data());
    return symmetric_form(profile_.quadratic(), weights);
  };
  const auto criterion = [&](double theta) {
    const double d = denominator(theta), n = weights.dot(profile_.linear());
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
