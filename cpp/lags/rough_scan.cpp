#include "lags/rough_scan.hpp"

#include <algorithm>
#include <cmath>

#include "common/interrupt.hpp"

namespace midas {
namespace {

using RoughPanel = Eigen::Array<float, kPanelSize, 1>;
constexpr int kGroup = ScanGrid::kRoughGroup;
// Cancellation may cost three of the seven digits.
constexpr double kLeastShare = 1e-3;
// Where a trend dominates, every shape gives nearly the same fit, and the differences matter.
constexpr double kLeastSpread = 0.05;

// sums[j] += sum_k columns[k] * factors[j * across + k * along]
inline void add_group(const float* columns, const float* factors, Index across, Index along,
                      Index count, RoughPanel (&sums)[kGroup]) {
  for (Index k = 0; k < count; ++k, columns += kPanelSize, factors += along) {
    const RoughPanel column = RoughPanel::Map(columns);
    for (int j = 0; j < kGroup; ++j) sums[j] += factors[j * across] * column;
  }
}

inline void widen(const RoughPanel& from, double scale, double* __restrict out) {
  for (int i = 0; i < kPanelSize; ++i) out[i] = scale * from[i];
}

}  // namespace

void RoughScan::narrow(const MatrixView& from, double scale) {
  const Index rows = from.rows(), columns = from.cols();
  if (matrix_.rows() != rows + kGroup || matrix_.cols() != columns + kGroup)
    matrix_.setZero(rows + kGroup, columns + kGroup);
  for (Index j = 0; j < columns; ++j) {
    const double* __restrict in = from.col(j).data();
    float* __restrict out = &matrix_(0, j);
    const auto convert = [=](Index begin, Index count) {
      for (Index i = begin; i < begin + count; ++i) out[i] = static_cast<float>(scale * in[i]);
    };
    // Loops of a fixed length compile to one register each.
    for (Index i = 0; i + 4 < rows; i += 4) convert(i, 4);
    rows >= 4 ? convert(rows - 4, 4) : convert(0, rows);
  }
}

bool RoughScan::forms(const ScanGrid& grid, const MatrixView& c, const VectorView& v,
                      Vector& numerators, Vector& denominators) {
  const double size = c.diagonal().maxCoeff(), length = v.cwiseAbs().maxCoeff();
  if (!(size > 0.0 && length > 0.0)) return false;
  narrow(c, 1.0 / size);
  vector_.setZero(v.size() + kGroup);
  vector_.head(v.size()) = (v.array() * (1.0 / length)).cast<float>();
  numerators.resize(grid.padded_size());
  denominators.resize(grid.padded_size());
  Index first = 0;
  const Index stride = matrix_.rows();
  RoughPanel least = RoughPanel::Constant(2.0F), best = RoughPanel::Zero();
  RoughPanel worst = RoughPanel::Constant(std::numeric_limits<float>::max());
  for (const ScanGrid::RoughBand& band : grid.rough_bands()) {
    const float* const weights = band.weights.data();
    RoughPanel total = RoughPanel::Zero(), projected = total;
    for (Index k = 0; k < band.weights.cols(); k += kGroup) {
      const float* const factors = &matrix_(band.first_lag, band.first_lag + k);
      RoughPanel sums[kGroup];
      for (RoughPanel& sum : sums) sum.setZero();
      add_group(weights, factors, stride, 1, k, sums);
      for (RoughPanel& sum : sums) sum += sum;
      add_group(weights + k * kPanelSize, factors + k, stride, 1, kGroup, sums);
      RoughPanel square = RoughPanel::Zero(), line = square;
      for (int j = 0; j < kGroup; ++j) {
        square += sums[j] * band.weights.col(k + j);
        line += vector_[band.first_lag + k + j] * band.weights.col(k + j);
      }
      total += square;
      projected += line;
    }
    if (band.weights.cols() > 256) checkpoint(band.weights.size() * band.weights.cols());
    const RoughPanel fit = projected.square() / total;
    least = least.min(total);
    worst = worst.min(fit);
    best = best.max(fit);
    widen(projected, length, &numerators[first]);
    widen(total, size, &denominators[first]);
    first += kPanelSize;
  }
  return least.minCoeff() > kLeastShare &&
         worst.minCoeff() < (1.0 - kLeastSpread) * best.maxCoeff();
}

// With r the correlation of the two aggregates, and t the ratios w'c / sqrt(w'Cw), the inner term
// adds (t_inner - r t_outer)^2 / (1 - r^2).
bool RoughScan::best_additions(const Side& outer, const Side& inner, const MatrixView& cross,
                               Vector& out) {
  const double outer_least = std::sqrt(outer.denominators.minCoeff()),
               inner_least = std::sqrt(inner.denominators.minCoeff());
  if (!(kLeastShare * cross.cwiseAbs().maxCoeff() < outer_least * inner_least)) return false;
  const auto squared_ratios = [](const Side& side) {
    return (side.numerators.array().square() / side.denominators.array()).maxCoeff();
  };
  const double unit = std::sqrt(std::max(squared_ratios(outer), squared_ratios(inner)));
  if (!(unit > 0.0)) return false;
  narrow(cross, 1.0 / (outer_least * inner_least));
  inner_scales_ = (inner_least * inner.denominators.array().rsqrt()).cast<float>();
  inner_ratios_ = (inner.numerators.array() / (unit * inner_least)).cast<float>() * inner_scales_;
  mixed_.resize(kPanelSize, round_up(cross.rows(), kGroup));
  out.resize(outer.grid.padded_size());

  RoughPanel least_left = RoughPanel::Ones();
  Index first = 0;
  for (const ScanGrid::RoughBand& band : outer.grid.rough_bands()) {
    checkpoint(kPanelSize * cross.rows() * (cross.cols() + inner.grid.size()));
    const Panel roots = Panel::Map(&outer.denominators[first]).sqrt();
    const RoughPanel scales = (outer_least / roots).cast<float>();
    const RoughPanel ratios = (Panel::Map(&outer.numerators[first]) / (unit * roots)).cast<float>();
    for (Index k = 0; k < mixed_.cols(); k += kGroup) {
      RoughPanel sums[kGroup];
      for (RoughPanel& sum : sums) sum.setZero();
      add_group(band.weights.data(), &matrix_(k, band.first_lag), 1, matrix_.rows(),
                band.weights.cols(), sums);
      for (int j = 0; j < kGroup; ++j) mixed_.col(k + j) = scales * sums[j];
    }
    RoughPanel best = RoughPanel::Zero();
    Index point = 0;
    for (const ScanGrid::RoughBand& partners : inner.grid.rough_bands()) {
      for (int lane = 0; lane < kPanelSize && point < inner.grid.size(); lane += kGroup) {
        const auto [begin, end] = partners.groups[lane / kGroup];
        RoughPanel sums[kGroup];
        for (RoughPanel& sum : sums) sum.setZero();
        add_group(&mixed_(0, partners.first_lag + begin), &partners.weights(lane, begin), 1,
                  kPanelSize, end - begin, sums);
        for (int j = 0; j < kGroup; ++j, ++point) {
          const RoughPanel correlation = inner_scales_[point] * sums[j];
          const RoughPanel left = 1.0F - correlation.square();
          least_left = least_left.min(left);
          best = best.max((inner_ratios_[point] - correlation * ratios).square() / left);
        }
      }
    }
    if (!(least_left.minCoeff() > kLeastShare)) return false;
    widen(best, unit * unit, &out[first]);
    first += kPanelSize;
  }
  return true;
}

void largest_squares(const ScanGrid& grid, const Eigen::MatrixXf& scores,
                     const Eigen::ArrayXf& factors, Eigen::ArrayXf& out) {
  out.resize(scores.cols());
  for (Index column = 0; column < scores.cols(); column += kGroup) {
    RoughPanel largest[kGroup];
    for (RoughPanel& each : largest) each.setZero();
    const float* own_factors = factors.data();
    for (const ScanGrid::RoughBand& band : grid.rough_bands()) {
      RoughPanel sums[kGroup];
      for (RoughPanel& sum : sums) sum.setZero();
      add_group(band.weights.data(), &scores(band.first_lag, column), scores.rows(), 1,
                band.weights.cols(), sums);
      for (int j = 0; j < kGroup; ++j)
        largest[j] = largest[j].max(sums[j].square() * RoughPanel::Map(own_factors));
      own_factors += kPanelSize;
    }
    for (int j = 0; j < kGroup; ++j) out[column + j] = largest[j].maxCoeff();
  }
}

}  // namespace midas
