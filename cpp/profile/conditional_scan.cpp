#include "profile/conditional_scan.hpp"

#include <algorithm>
#include <cmath>

#include "common/interrupt.hpp"

namespace midas {
namespace {

// The scan over two terms skips points of the first once the pairs would be more than this.
constexpr Index kMaxPairs = 4'000'000;

}  // namespace

ConditionalScan::ConditionalScan(const Profile& profile)
    : profile_(profile),
      partial_(profile, std::min<Index>(profile.target_position(), 2)),
      z_(padded_count(profile.lag_count()) + kPackSize,
         profile.target_position() + profile.theta_count()),
      overlaps_(z_.cols()) {
  z_.setZero();
}

void ConditionalScan::hold(const Profile::Term& term, const VectorView& direction) {
  const Index lags = term.lags, rows = profile_.lag_count();
  checkpoint(rows * (lags + held_));
  direction_.setZero(z_.rows());
  direction_.head(lags) = direction;
  const double* const w = direction_.data();
  double* const z = &z_(0, held_);
  multiply_padded(profile_.quadratic_columns(term), w, z);
  for (Index i = 0; i < held_; ++i) overlaps_[i] = dot_padded(w, &z_(term.row, i), lags);
  subtract_padded(z, held(), overlaps_.data(), z);
  // The last register ran past C, into values that could grow without bound.
  std::fill(z + rows, z + padded_count(rows), 0.0);
  const double pivot = dot_padded(w, z + term.row, lags);
  if (!(pivot > term.floor * dot_padded(w, w, lags))) return;
  const double scale = 1.0 / std::sqrt(pivot);
  double* const residual = residual_.data();
  const double explained = scale * dot_padded(w, residual + term.row, lags);
  for (Index i = 0; i < rows; i += kPackSize) {
    pack(z + i) *= scale;
    pack(residual + i) -= explained * pack(z + i);
  }
  held_value_ += explained * explained;
  ++held_;
}

void ConditionalScan::hold_others(const Vector& weights, Index first, Index second) {
  residual_.setZero(z_.rows());
  residual_.head(profile_.lag_count()) = profile_.linear();
  held_ = 0;
  held_value_ = 0.0;
  for (Index j = 0; j < profile_.target_position(); ++j) {
    const Profile::Term& term = profile_.terms()[j];
    if (j != first && j != second) hold(term, weights.segment(term.row, term.lags));
  }
  partial_.take_partial(first, second, held(), residual_, held_value_);
}

double ConditionalScan::coupling(const Vector& weights) {
  double largest = 0.0;
  for (const Criterion::Term& term : partial_.terms()) {
    const auto w = weights.segment(term.source->row, term.lags);
    direction_.setZero(z_.rows());
    direction_.head(term.lags) = w;
    double taken = 0.0;
    for (Index i = 0; i < held_; ++i)
      taken += std::pow(dot_padded(direction_.data(), &z_(term.source->row, i), term.lags), 2);
    row_.resize(padded_count(term.lags));
    multiply_padded({partial_.block(term, term).data(), partial_.most_rows(), term.lags, term.lags},
                    w.data(), row_.data());
    largest =
        std::max(largest, taken / (taken + dot_padded(direction_.data(), row_.data(), term.lags)));
  }
  return largest;
}

void ConditionalScan::let_others_bend(const Vector& weights, Index first, Index second,
                                      Criterion& out) {
  for (Index j = 0; j < profile_.target_position(); ++j) {
    if (j == first || j == second) continue;
    const Profile::Term& term = profile_.terms()[j];
    const auto w = weights.segment(term.row, term.lags);
    for (Index a = 0; a < term.shape->size(); ++a) {
      const auto feature = term.shape->features().col(a);
      tangent_ = w.array() * (feature.array() - feature.dot(w));
      hold(term, tangent_);
    }
  }
  out.take_partial(first, second, held(), residual_, held_value_);
}

void ConditionalScan::ratios(const Criterion::Term& term, Density density, Ratios& out,
                             bool may_be_rough) {
  const ScanGrid& grid = term.shape->grid(density);
  const auto c = partial_.block(term, term);
  const auto v = Vector::Map(partial_.linear() + term.row, term.lags);
  out.grid = &grid;
  out.floor = term.floor;
  if (may_be_rough && rough_.forms(grid, c, v, out.numerators, out.denominators)) return;
  grid.quadratic_forms(c, out.denominators);
  grid.project(v.data(), out.numerators);
}

void ConditionalScan::scan(Density density, Vector& values) {
  // The fine grid looks for shallow peaks, and needs every digit.
  ratios(partial_.terms().front(), density, first_, density != Density::kFine);
  values = held_value_ + first_.numerators.array().square() / first_.denominators.array();
  if (first_.all_definite()) return;
  for (Index point = 0; point < values.size(); ++point) {
    if (!first_.is_definite(point)) values[point] = unusable();
  }
}

ConditionalScan::Peak ConditionalScan::peak_over_second(Index point) {
  const ScanGrid& grid = *second_.grid;
  const double numerator = first_.numerators[point], denominator = first_.denominators[point];
  first_.grid->multiply(cross(), point, row_);
  checkpoint(cross().rows() * (cross().cols() + grid.size()));
  grid.project(row_.data(), projected_);
  remaining_ = second_.denominators - projected_.cwiseAbs2() * (1.0 / denominator);
  gains_ = (second_.numerators - (numerator / denominator) * projected_).array().square() /
           remaining_.array();
  remaining_ -= second_.floor * grid.squared_norms();
  if (remaining_.minCoeff() > 0.0) {
    const double best = gains_.maxCoeff();
    return {best, std::find(gains_.data(), &gains_[grid.size() - 1], best) - gains_.data()};
  }
  gains_ = (remaining_.array() > 0.0).select(gains_, unusable());
  Peak best{-1.0, 0};
  for (Index i = 0, count = grid.line_peaks(gains_, 0.0, peaks_); i < count; ++i) {
    if (gains_[peaks_[i]] > best.gain) best = {gains_[peaks_[i]], peaks_[i]};
  }
  return best;
}

Index ConditionalScan::partner(Index point) {
  return first_.is_definite(point) ? peak_over_second(point).point : 0;
}

void ConditionalScan::scan_pair(Density density, Vector& values) {
  ratios(partial_.terms().front(), density, first_, true);
  ratios(partial_.terms().back(), density, second_, true);
  const ScanGrid& grid = *first_.grid;
  const Index stride = 1 + grid.size() * second_.grid->size() / kMaxPairs;
  if (stride == 1 && first_.all_definite() && second_.all_definite() &&
      rough_.best_additions({grid, first_.numerators, first_.denominators},
                            {*second_.grid, second_.numerators, second_.denominators}, cross(),
                            values)) {
    values.array() +=
        held_value_ + first_.numerators.array().square() / first_.denominators.array();
    return;
  }
  // Nearly collinear terms magnify the errors of their own forms too.
  ratios(partial_.terms().front(), density, first_, false);
  ratios(partial_.terms().back(), density, second_, false);
  values.setZero(grid.padded_size());
  for (Index point = 0; point < grid.size(); point += stride) {
    values[point] = unusable();
    if (!first_.is_definite(point)) continue;
    const double gain = peak_over_second(point).gain, numerator = first_.numerators[point];
    if (gain >= 0.0)
      values[point] = held_value_ + numerator * numerator / first_.denominators[point] + gain;
  }
}

}  // namespace midas
