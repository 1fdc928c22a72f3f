#include "profile/conditional_scan.hpp"

#include <cmath>

#include "common/interrupt.hpp"

namespace midas {
namespace {

// The scan over two terms skips points of the first once the pairs would be more than this.
constexpr Index kMaxPairs = 4'000'000;

}  // namespace

ConditionalScan::ConditionalScan(const Profile& profile)
    : profile_(profile),
      own_forms_(profile.terms().size()),
      z_(profile.lag_count(), profile.terms().size()) {}

void ConditionalScan::forget() {
  for (auto& by_density : own_forms_) {
    for (Vector& forms : by_density) forms.resize(0);
  }
}

void ConditionalScan::hold_others(const Vector& weights, Index first, Index second) {
  residual_ = profile_.linear();
  held_ = 0;
  held_value_ = 0.0;
  for (Index j = 0; j < z_.cols(); ++j) {
    if (j == first || j == second) continue;
    const Profile::Term& term = profile_.terms()[j];
    const auto w = weights.segment(term.row, term.lags);
    auto z = z_.col(held_);
    z.noalias() = profile_.quadratic().middleCols(term.row, term.lags) * w;
    for (Index i = 0; i < held_; ++i) {
      z -= w.dot(z_.col(i).segment(term.row, term.lags)) * z_.col(i);
    }
    const double pivot = w.dot(z.segment(term.row, term.lags));
    if (!(pivot > term.floor * w.squaredNorm())) continue;
    const double scale = 1.0 / std::sqrt(pivot);
    const double explained = scale * w.dot(residual_.segment(term.row, term.lags));
    z *= scale;
    residual_ -= explained * z;
    held_value_ += explained * explained;
    ++held_;
  }
}

void ConditionalScan::ratios(Index term_index, Density density, Ratios& out) {
  const Profile::Term& term = profile_.terms()[term_index];
  const ScanGrid& grid = term.shape->grid(density);
  Vector& own = own_forms_[term_index][static_cast<std::size_t>(density)];
  if (own.size() == 0) {
    grid.quadratic_forms(profile_.quadratic().block(term.row, term.row, term.lags, term.lags), own);
  }
  grid.project(&residual_[term.row], out.numerators);
  out.denominators = own;
  for (Index i = 0; i < held_; ++i) {
    grid.project(&z_(term.row, i), projected_);
    out.denominators -= projected_.cwiseAbs2();
  }
  out.floors = term.floor * grid.squared_norms();
}

void ConditionalScan::scan(Index term, Density density, Vector& values) {
  ratios(term, density, first_);
  values = held_value_ + first_.numerators.array().square() / first_.denominators.array();
  for (Index point = 0; point < values.size(); ++point) {
    if (!(first_.denominators[point] > first_.floors[point])) values[point] = unusable();
  }
}

void ConditionalScan::scan_pair(Index first, Index second, Density density, Vector& values,
                                std::vector<Index>& partners) {
  const Profile::Term &outer = profile_.terms()[first], &inner = profile_.terms()[second];
  const ScanGrid &outer_grid = outer.shape->grid(density), &inner_grid = inner.shape->grid(density);
  ratios(first, density, first_);
  ratios(second, density, second_);
  cross_ = profile_.quadratic().block(inner.row, outer.row, inner.lags, outer.lags);
  for (Index i = 0; i < held_; ++i) {
    for (Index k = 0; k < outer.lags; ++k) {
      cross_.col(k) -= z_(outer.row + k, i) * z_.col(i).segment(inner.row, inner.lags);
    }
  }
  values.setZero(outer_grid.padded_size());
  partners.assign(outer_grid.size(), 0);
  const Index stride = 1 + outer_grid.size() * inner_grid.size() / kMaxPairs;
  for (Index point = 0; point < outer_grid.size(); point += stride) {
    const double numerator = first_.numerators[point], denominator = first_.denominators[point];
    values[point] = unusable();
    if (!(denominator > first_.floors[point])) continue;
    outer_grid.multiply(cross_, point, row_);
    checkpoint(inner.lags * (outer.lags + inner_grid.size()));
    inner_grid.project(row_.data(), projected_);
    remaining_ = second_.denominators - projected_.cwiseAbs2() * (1.0 / denominator);
    gains_ = (second_.numerators - (numerator / denominator) * projected_).array().square() /
             remaining_.array();
    if (!((remaining_ - second_.floors).minCoeff() > 0.0)) {
      gains_ = (remaining_.array() > second_.floors.array()).select(gains_, unusable());
    }
    double best = -1.0;
    for (Index partner = 0; partner < inner_grid.size(); ++partner) {
      if (gains_[partner] > best && is_line_peak(inner_grid, gains_, partner)) {
        best = gains_[partner];
        partners[point] = partner;
      }
    }
    if (best >= 0.0) values[point] = held_value_ + numerator * numerator / denominator + best;
  }
}

}  // namespace midas
