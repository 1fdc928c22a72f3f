// Array types shared by every kernel.
#pragma once

#include <Eigen/Core>
#include <limits>

namespace midas {

using Index = Eigen::Index;
using Vector = Eigen::VectorXd;
using Matrix = Eigen::MatrixXd;
using VectorView = Eigen::Ref<const Vector>;
using MatrixView = Eigen::Ref<const Matrix>;

// One vector register of doubles.
#ifdef EIGEN_VECTORIZE_AVX
constexpr int kPackSize = 4;
#else
constexpr int kPackSize = 2;
#endif
using Pack = Eigen::Array<double, kPackSize, 1>;

// Enough independent sums to hide the latency of a multiply-add, few enough to stay in registers.
constexpr int kPanelSize = 16;
using Panel = Eigen::Array<double, kPanelSize, 1>;

constexpr double kInfinity = std::numeric_limits<double>::infinity();
constexpr double kNaN = std::numeric_limits<double>::quiet_NaN();

constexpr Index round_up(Index count, Index multiple) {
  return (count + multiple - 1) / multiple * multiple;
}

}  // namespace midas
