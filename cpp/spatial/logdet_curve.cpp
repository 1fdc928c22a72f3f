#include "spatial/logdet_curve.hpp"

#include <algorithm>
#include <cmath>

#include "common/interrupt.hpp"

namespace midas {
namespace {

constexpr Index kScanPoints = 65;
// So many factors |1 - rho lambda|^2 share one logarithm; their product cannot overflow.
constexpr Index kFactorsPerLog = 8;

Eigen::ArrayXd horner(const Vector& coefficients, const Eigen::ArrayXd& points) {
  Eigen::ArrayXd values = Eigen::ArrayXd::Zero(points.size());
  for (Index power = coefficients.size() - 1; power >= 0; --power) {
    values = values * points + coefficients[power];
  }
  return values;
}

Vector differentiated(const Vector& coefficients, double unit) {
  const Index degree = coefficients.size() - 1;
  if (degree == 0) return Vector::Zero(1);
  return coefficients.tail(degree).cwiseProduct(Vector::LinSpaced(degree, 1.0, degree)) / unit;
}

// The coefficients of the polynomial through some points, from Newton's divided differences.
Vector interpolated(const Vector& points, Vector values) {
  const Index count = points.size();
  for (Index order = 1; order < count; ++order) {
    for (Index i = count - 1; i >= order; --i) {
      values[i] = (values[i] - values[i - 1]) / (points[i] - points[i - order]);
    }
  }
  for (Index order = count - 2; order >= 0; --order) {
    for (Index i = order; i < count - 1; ++i) values[i] -= points[order] * values[i + 1];
  }
  return values;
}

}  // namespace

Eigen::ArrayXd spectrum_logdets(const Eigen::VectorXcd& eigenvalues, const Eigen::ArrayXd& rhos) {
  Eigen::ArrayXd sums = Eigen::ArrayXd::Zero(rhos.size()), products(rhos.size());
  for (Index first = 0; first < eigenvalues.size(); first += kFactorsPerLog) {
    checkpoint(kFactorsPerLog * rhos.size());
    products.setOnes();
    for (Index i = first; i < std::min(first + kFactorsPerLog, eigenvalues.size()); ++i) {
      const double real = eigenvalues[i].real(), imaginary = eigenvalues[i].imag();
      products *= (1.0 - rhos * real).square() + (rhos * imaginary).square();
    }
    sums += products.log();
  }
  return sums / 2.0;
}

Eigen::ArrayXd CorrectedSeries::operator()(const Eigen::ArrayXd& rhos) const {
  return horner(correction, (rhos - centre) / step) + horner(series, rhos / safe);
}

CorrectedSeries CorrectedSeries::derivative() const {
  return {differentiated(series, safe), safe, centre, step, differentiated(correction, step)};
}

CorrectedSeries CorrectedSeries::through(const Vector& rhos, const Vector& values) const {
  const double middle = rhos[1], spacing = rhos[2] - rhos[1];
  const Vector errors = values.array() - horner(series, rhos.array() / safe);
  const Vector points = (rhos.array() - middle) / spacing;
  return {series, safe, middle, spacing, interpolated(points, errors)};
}

// Scans, and scans again about the best point, until a parabola is as good as the curve.
double maximise(const Curve& objective, double lower, double upper) {
  const Eigen::ArrayXd shares = Eigen::ArrayXd::LinSpaced(kScanPoints, 0.0, 1.0);
  while (true) {
    const Eigen::ArrayXd points = lower + (upper - lower) * shares;
    const Eigen::ArrayXd values = objective(points);
    const Index best = std::max_element(values.begin(), values.end()) - values.begin();
    const Index middle = std::clamp<Index>(best, 1, kScanPoints - 2);
    const double left = values[middle - 1], right = values[middle + 1];
    const double spacing = points[1] - points[0], bend = 2.0 * values[middle] - left - right;
    if (best == middle && bend > 0.0 && bend < 1e-9) {
      return points[best] + spacing * (right - left) / (2.0 * bend);
    }
    const bool can_narrow = spacing > 1e-15 * std::abs(points[best]);
    if (!can_narrow || values[best] - values.minCoeff() < 1e-15) return points[best];
    lower = points[middle - 1];
    upper = points[middle + 1];
  }
}

}  // namespace midas
