#include "lags/shape.hpp"

#include <algorithm>
#include <cmath>
#include <stdexcept>

#include "common/exponential.hpp"
#include "common/packs.hpp"
#include "lags/kept_shapes.hpp"

namespace midas {
namespace {

constexpr double kBetaEdge = 0x1p-52;  // As in midasr and gretl.
constexpr double kSearchLogFloor = -150.0;
constexpr double kLogUnderflow = -700.0;
// Terms this large cancel at the peak; measured from the peak itself they are small.
constexpr double kCancellingLog = 100.0;

// The levels that lie inside the bounds, in order. Bounds that cut the list short become levels
// themselves, and a narrow range is filled in so that it still gets several lines.
std::vector<double> levels_within(const std::vector<double>& levels, double lower, double upper) {
  std::vector<double> kept;
  for (double level : levels) kept.push_back(std::clamp(level, lower, upper));
  const auto tidy = [&kept] {
    std::sort(kept.begin(), kept.end());
    kept.erase(std::unique(kept.begin(), kept.end()), kept.end());
  };
  tidy();
  constexpr int kFewest = 6;
  if (kept.size() < kFewest) {
    for (int i = 0; i <= kFewest; ++i) kept.push_back(lower + (upper - lower) * i / kFewest);
    tidy();
  }
  return kept;
}

std::vector<double> beta_levels(BetaGrid grid, double upper) {
  // With the first point at 2^-52, its weight changes by a factor e for each 1/36 in the parameter.
  std::vector<double> levels =
      grid == BetaGrid::kEnds
          ? std::vector<double>{0.5,   0.78, 0.82,  0.85, 0.875, 0.9,  0.925, 0.95,
                                0.975, 1.0,  1.025, 1.05, 1.08,  1.12, 1.2,   1.5}
          : std::vector<double>{0.0, 0.25, 0.5, 0.75, 1.0, 1.25, 1.55};
  for (double level = 2.0; levels.back() < upper; level *= 1.8) levels.push_back(level);
  return levels;
}

// Quadratic coefficients, from a bump two lags wide through flat to a U that keeps only the ends.
std::vector<double> curvature_levels(Index lags) {
  const double slight = 2.0 / (static_cast<double>(lags) * lags);
  std::vector<double> levels{0.0};
  for (double level = 3.0; level > slight; level /= 2.2) levels.push_back(-level);
  for (double level = slight; level < 12.0 / lags; level *= 2.2) levels.push_back(level);
  return levels;
}

// Adds coefficient * ((i - centre) / half_width)^power, expanded in powers of i, less its constant.
void add_centred_power(Vector& theta, Index lags, Index power, double coefficient) {
  const double centre = 0.5 * (lags + 1);
  double term = coefficient / std::pow(0.5 * lags, power);
  for (Index p = power; p >= 1; --p) {
    theta[p - 1] += term;
    term *= -centre * p / (power - p + 1);
  }
}

}  // namespace

Shape::Shape(Index lags, const Vector& lower, const Vector& upper)
    : vanishing_lag_(lower.size(), -1), lower_(lower), upper_(upper) {
  if (lags < 1 || lower.size() < 1 || lower.size() != upper.size() || !lower.allFinite() ||
      !upper.allFinite() || (lower.array() >= upper.array()).any()) {
    throw std::invalid_argument("a weight family needs lags and finite, increasing bounds");
  }
  features_.resize(lags, lower.size());
  offset_.setZero(lags);
  lines_.push_back(lower);
}

std::shared_ptr<Shape> Shape::beta(Index lags, BetaGrid grid, std::optional<double> first,
                                   const Vector& lower, const Vector& upper) {
  if (lower.size() != (first ? 1 : 2)) throw std::invalid_argument("wrong number of bounds");
  auto shape = std::make_shared<Shape>(lags, lower, upper);
  shape->origin_ = 1.0;
  shape->walking_ = shape->size() - 1;
  for (Index i = 0; i < lags; ++i) {
    double u = static_cast<double>(grid == BetaGrid::kRight ? i + 1 : i) / lags;
    if (grid == BetaGrid::kEnds) u = std::clamp(i / (lags - 1.0), kBetaEdge, 1.0 - kBetaEdge);
    if (grid == BetaGrid::kInterior) u = (i + 1.0) / (lags + 1.0);
    if (lags == 1) u = 0.5;
    if (u == 1.0) shape->vanishing_lag_.back() = i;
    shape->features_(i, shape->walking_) = u < 1.0 ? std::log1p(-u) : 0.0;
    if (!first) {
      if (u == 0.0) shape->vanishing_lag_.front() = i;
      shape->features_(i, 0) = u > 0.0 ? std::log(u) : 0.0;
    } else if (*first != 1.0) {
      shape->offset_[i] = (*first - 1.0) * std::log(u);
    }
  }
  shape->pad();
  if (!first) {
    // Below this the first lag has nearly all the weight, and the rest differ by little.
    if (grid == BetaGrid::kEnds) shape->crowded_below_ = 0.86;
    shape->lines_.clear();
    for (double level : levels_within(beta_levels(grid, upper[0]), lower[0], upper[0])) {
      shape->lines_.push_back(Eigen::Vector2d(level, 0.0));
    }
  }
  return shape;
}

std::shared_ptr<Shape> Shape::exp_almon(Index lags, const Vector& lower, const Vector& upper) {
  auto shape = std::make_shared<Shape>(lags, lower, upper);
  const Index degree = shape->size();
  for (Index power = 1; power <= degree; ++power) {
    for (Index i = 0; i < lags; ++i) shape->features_(i, power - 1) = std::pow(i + 1.0, power);
  }
  shape->pad();
  if (degree == 1) return shape;

  std::vector<Vector> lines;
  for (double level : levels_within(curvature_levels(lags), lower[1], upper[1])) {
    lines.push_back(Vector::Zero(degree));
    lines.back()[1] = level;
  }
  // Higher powers are laid out about the middle lag: on their own, i^3 and i^4 swamp the rest.
  for (Index power = 3; power <= degree; ++power) {
    const std::vector<Vector> lower_powers = lines;
    for (double size = 2.0; size < 1000.0; size *= power == 3 ? 2.5 : 6.0) {
      for (double sign : {-1.0, 1.0}) {
        for (Vector line : lower_powers) {
          add_centred_power(line, lags, power, sign * size);
          lines.push_back(line.cwiseMax(lower).cwiseMin(upper));
        }
      }
    }
  }
  shape->lines_ = std::move(lines);
  return shape;
}

void Shape::log_weights(const double* theta, Eigen::Ref<Vector> out) const {
  const auto evaluate = [&](Index reference_lag) {
    out = offset_;
    for (Index a = 0; a < size(); ++a) {
      out.array() +=
          (theta[a] - origin_) * (features_.col(a).array() - features_(reference_lag, a));
      if (vanishing_lag_[a] >= 0 && theta[a] > origin_) out[vanishing_lag_[a]] = -kInfinity;
    }
  };
  evaluate(0);
  double largest = out.maxCoeff();
  if (largest > kCancellingLog) {
    evaluate(std::find(out.data(), out.data() + lags() - 1, largest) - out.data());
    largest = out.maxCoeff();
  }
  out.array() -= largest;
}

void Shape::weights(const double* theta, Eigen::Ref<Vector> out) const {
  log_weights(theta, out);
  out = out.array().max(kLogUnderflow).exp();
  const double underflow = 1.001 * std::exp(kLogUnderflow);
  const double scale = 1.0 / out.sum();
  for (Index i = 0; i < lags(); ++i) out[i] = out[i] < underflow ? 0.0 : out[i] * scale;
}

void Shape::search_weights(const double* theta, Eigen::Ref<Vector> out) const {
  log_weights(theta, out);
  out = out.array().max(kSearchLogFloor).exp();
  out *= 1.0 / out.sum();
}

void Shape::pad() {
  const Index count = padded_count(lags());
  padded_features_.setZero(count, size());
  padded_features_.topRows(lags()) = features_;
  padded_offset_.setConstant(count, -kInfinity);
  padded_offset_.head(lags()) = offset_;
  is_lag_.setZero(count);
  is_lag_.head(lags()).setOnes();
}

// Returns the largest.
double Shape::padded_logs(const double* theta, Index reference_lag, double* logs) const {
  const Index count = lags();
  const double* so_far = padded_offset_.data();
  for (Index a = 0; a < size(); ++a, so_far = logs) {
    const double* const feature = padded_feature(a);
    const double power = theta[a] - origin_, reference = feature[reference_lag];
    fill_padded(logs, count, [=](Index i) {
      return pack(so_far + i) + power * (pack(feature + i) - reference);
    });
    if (vanishing_lag_[a] >= 0 && power > 0.0) logs[vanishing_lag_[a]] = -kInfinity;
  }
  Pack largest = pack(logs);
  for (Index i = kPackSize; i < count; i += kPackSize) largest = largest.max(pack(logs + i));
  return largest.maxCoeff();
}

void Shape::padded_weights(const double* theta, double* logs, double* weights) const {
  const Index count = lags();
  double largest = padded_logs(theta, 0, logs);
  if (largest > kCancellingLog) {
    largest = padded_logs(theta, std::find(logs, logs + count - 1, largest) - logs, logs);
  }
  const double* const is_lag = is_lag_.data();
  const double total = sum_padded(count, [=](Index i) -> Pack {
    const Pack shifted = pack(logs + i) - largest;
    const Pack raw = exp_of_negative(shifted.max(kSearchLogFloor)) * pack(is_lag + i);
    pack(logs + i) = shifted;
    pack(weights + i) = raw;
    return raw;
  });
  const double scale = 1.0 / total;
  fill_padded(weights, count, [=](Index i) { return scale * pack(weights + i); });
}

void Shape::lane_weights(const Pack& theta, Pack* weights) const {
  const Index count = lags();
  const Pack power = theta - origin_;
  const double *const feature = features_.data(), *const offset = offset_.data();
  for (Index k = 0; k < count; ++k) weights[k] = offset[k] + power * (feature[k] - feature[0]);
  if (const Index lag = vanishing_lag_[0]; lag >= 0)
    weights[lag] = (power > 0.0).select(-kInfinity, weights[lag]);
  Pack largest = weights[0], total = Pack::Zero();
  for (Index k = 1; k < count; ++k) largest = largest.max(weights[k]);
  for (Index k = 0; k < count; ++k)
    total += weights[k] = exp_of_negative((weights[k] - largest).max(kSearchLogFloor));
  const Pack scale = total.inverse();
  for (Index k = 0; k < count; ++k) weights[k] *= scale;
}

Matrix Shape::jacobian(const VectorView& weights) const {
  Matrix derivatives(lags(), size());
  for (Index a = 0; a < size(); ++a) {
    const auto feature = features_.col(a);
    derivatives.col(a) = weights.array() * (feature.array() - feature.dot(weights));
  }
  return derivatives;
}

Shape::~Shape() {
  const Index held = bytes();
  for (const auto& grid : grids_) delete grid.load();
  note_freed(held);
}

const ScanGrid& Shape::grid(Density density) const {
  auto& slot = grids_[static_cast<std::size_t>(density)];
  const ScanGrid* found = slot.load(std::memory_order_acquire);
  if (found) return *found;
  auto built = std::make_unique<const ScanGrid>(*this, density);
  // If another thread got there first, its grid is the same.
  if (!slot.compare_exchange_strong(found, built.get())) return *found;
  found = built.release();
  trim_kept_shapes();
  return *found;
}

Index Shape::bytes() const {
  Index total = (features_.size() + padded_features_.size() + 3 * offset_.size()) * sizeof(double);
  for (const auto& slot : grids_) {
    if (const ScanGrid* const grid = slot.load(std::memory_order_acquire)) total += grid->bytes();
  }
  return total;
}

}  // namespace midas
