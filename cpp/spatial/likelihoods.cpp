#include "spatial/likelihoods.hpp"

#include <algorithm>
#include <cmath>
#include <stdexcept>
#include <utility>

#include "common/dense.hpp"
#include "common/triangle.hpp"

namespace midas {
namespace {

// The last two columns, Wy and y, become y - rho Wy.
Matrix with_filtered_target(const Matrix& columns, double rho) {
  const Index count = columns.cols() - 1;
  Matrix filtered = columns.leftCols(count);
  filtered.col(count - 1) = columns.col(count) - rho * columns.col(count - 1);
  return filtered;
}

}  // namespace

double ClosedForm::best_rho(const Curve& logdet, double lower, double upper) {
  const auto whole = [&](const Eigen::ArrayXd& rhos) -> Eigen::ArrayXd {
    return logdet(rhos) + rhos.unaryExpr([this](double rho) { return profile(rho); });
  };
  return maximise(whole, lower, upper);
}

double LagLikelihood::profile(double rho) const {
  const double along = corner_(0, 1) - rho * corner_(0, 0), off = corner_(1, 1);
  return -std::log(along * along + off * off) / 2.0;
}

ErrorLikelihood::ErrorLikelihood(Matrix upper, Matrix plane, Matrix in_plane, double scale)
    : upper_(std::move(upper)),
      plane_(std::move(plane)),
      in_plane_(std::move(in_plane)),
      scale_(scale) {
  const bool plane_fits = plane_.rows() == 2 && plane_.cols() == 2 &&
                          in_plane_.cols() == upper_.cols() && in_plane_.rows() % 2 == 0;
  if (upper_.cols() < 2 || upper_.cols() % 2 != 0 || (in_plane_.size() > 0 && !plane_fits)) {
    throw std::invalid_argument("the error model's columns do not fit each other");
  }
}

Matrix ErrorLikelihood::triangle_at(double rho) const {
  const Index count = upper_.cols() / 2, periods = in_plane_.rows() / 2;
  Matrix rows(upper_.rows() + periods, count);
  rows.topRows(upper_.rows()) = upper_.leftCols(count) - rho * upper_.rightCols(count);
  if (periods > 0) {
    // Of the plane, the direction across the filtered effect is left.
    const Eigen::Vector2d effect = (plane_.col(0) - rho * plane_.col(1)).normalized();
    const Matrix across =
        effect[0] * in_plane_.bottomRows(periods) - effect[1] * in_plane_.topRows(periods);
    rows.bottomRows(periods) = across.leftCols(count) - rho * across.rightCols(count);
  }
  return qr_triangle(rows);
}

double ErrorLikelihood::profile(double rho) const {
  const double norm = std::abs(triangle_at(rho).bottomRightCorner(1, 1).value());
  return -std::log(std::max(norm / scale_, 1e-150));
}

JointLikelihood::JointLikelihood(Matrix along, Matrix off)
    : along_(std::move(along)), off_(std::move(off)) {
  if (off_.cols() < 2 || along_.cols() != off_.cols()) {
    throw std::invalid_argument("the first stage's columns do not fit each other");
  }
  scales_ = with_filtered_target(off_, 0.0).colwise().norm();
}

JointLikelihood::Ratio JointLikelihood::least_ratio(double rho) const {
  const Matrix upper = qr_triangle(with_filtered_target(off_, rho));
  Matrix inverse = Matrix::Identity(upper.rows(), upper.cols());
  upper.triangularView<Eigen::Upper>().solveInPlace(inverse);
  const Matrix whitened = with_filtered_target(along_, rho) * inverse;
  const Eigenpair least = least_eigenpair(whitened.transpose() * whitened);
  return {1.0 + least.value, inverse * least.vector, upper.diagonal().cwiseAbs()};
}

double JointLikelihood::profile(double rho) const {
  const Ratio ratio = least_ratio(rho);
  return -std::log(ratio.kappa) / 2.0 - (ratio.pivots.array() / scales_.array()).log().sum();
}

}  // namespace midas
