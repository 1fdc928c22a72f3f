#include "common/long_run.hpp"

#include <algorithm>
#include <cmath>

#include "common/interrupt.hpp"

namespace midas {
namespace {

double kernel_weight(Kernel kernel, double x) {
  switch (kernel) {
    case Kernel::kBartlett:
      return 1.0 - x;
    case Kernel::kParzen:
      return x <= 0.5 ? 1.0 - 6.0 * x * x * (1.0 - x) : 2.0 * std::pow(1.0 - x, 3);
    case Kernel::kQuadraticSpectral:
      break;
  }
  const double z = 1.2 * static_cast<double>(EIGEN_PI) * x;
  // The closed form cancels near zero.
  if (z < 1e-2) return 1.0 - z * z / 10.0 + z * z * z * z / 280.0;
  return 3.0 * (std::sin(z) / z - std::cos(z)) / (z * z);
}

// How many lags have a weight.
Index reach(Kernel kernel, double bandwidth, Index span) {
  if (bandwidth <= 0.0) return 0;
  if (kernel == Kernel::kQuadraticSpectral || bandwidth >= span) return span - 1;
  return static_cast<Index>(std::ceil(bandwidth)) - 1;
}

}  // namespace

Matrix long_run_covariance(const MatrixView& scores, const std::vector<Index>& periods,
                           Kernel kernel, double bandwidth) {
  const Index rows = scores.rows();
  const Index span = periods.back() - periods.front() + 1;
  const Index lags = reach(kernel, bandwidth, span);
  Vector weights(lags + 1);
  weights[0] = 0.5;  // Adding the transpose doubles it.
  for (Index lag = 1; lag <= lags; ++lag) weights[lag] = kernel_weight(kernel, lag / bandwidth);

  // Filtering each column first costs n * lags * k, against n * lags * k^2 for autocovariances.
  Matrix half(scores.cols(), scores.cols());
  Vector timeline = Vector::Zero(lags + round_up(span, kPanelSize));
  Vector filtered(round_up(span, kPanelSize));
  for (Index j = 0; j < scores.cols(); ++j) {
    if (span == rows) {
      timeline.segment(lags, rows) = scores.col(j);
    } else {
      for (Index t = 0; t < rows; ++t) timeline[lags + periods[t] - periods[0]] = scores(t, j);
    }
    for (Index t = 0; t < span; t += kPanelSize) {
      Panel sum = Panel::Zero();
      checkpoint(lags * kPanelSize);
      for (Index lag = 0; lag <= std::min(lags, t + kPanelSize); ++lag) {
        sum += weights[lag] * Panel::Map(&timeline[lags + t - lag]);
      }
      filtered.segment<kPanelSize>(t) = sum;
    }
    if (span != rows) {
      for (Index t = 0; t < rows; ++t) filtered[t] = filtered[periods[t] - periods[0]];
    }
    checkpoint(scores.size());
    half.col(j).noalias() = scores.transpose() * filtered.head(rows);
  }
  return half + half.transpose();
}

double andrews_bandwidth(const MatrixView& scores, Kernel kernel) {
  constexpr double kLargestCorrelation = 0.97;
  const Index pairs = scores.rows() - 1;
  double bias = 0.0, variance = 0.0;
  for (Index j = 0; j < scores.cols(); ++j) {
    const auto earlier = scores.col(j).head(pairs);
    double rho = earlier.dot(scores.col(j).tail(pairs)) / earlier.squaredNorm();
    if (!std::isfinite(rho)) continue;
    rho = std::clamp(rho, -kLargestCorrelation, kLargestCorrelation);
    const double spectrum = (1.0 + rho) / (1.0 - rho);
    const double bend =
        2.0 * rho / ((1.0 - rho) * (1.0 + (kernel == Kernel::kBartlett ? rho : -rho)));
    bias += spectrum * spectrum * bend * bend;
    variance += spectrum * spectrum;
  }
  const double size = variance > 0.0 ? scores.rows() * bias / variance : 0.0;
  if (kernel == Kernel::kBartlett) return 1.1447 * std::cbrt(size);
  return (kernel == Kernel::kParzen ? 2.6614 : 1.3221) * std::pow(size, 0.2);
}

}  // namespace midas
