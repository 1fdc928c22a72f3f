#include "common/triangle.hpp"

#include <algorithm>
#include <cmath>

#include "common/interrupt.hpp"

namespace midas {
namespace {

// Blocks that stay in the cache are several times quicker than one tall matrix.
constexpr Index kCellsInBlock = 2048;
constexpr Index kFewestBlockRows = 64;

// Householder's reflections fold the rows of `block` into the triangle, and spoil the block.
void fold(Eigen::Ref<Matrix> block, Matrix& upper) {
  for (Index j = 0; j < upper.cols(); ++j) {
    const auto below = block.col(j);
    const double squares = below.squaredNorm(), pivot = upper(j, j);
    if (squares == 0.0) continue;
    const double reflected = -std::copysign(std::sqrt(pivot * pivot + squares), pivot);
    const double head = pivot - reflected;
    for (Index other = j + 1; other < upper.cols(); ++other) {
      const double overlap = upper(j, other) + below.dot(block.col(other)) / head;
      upper(j, other) += overlap * (head / reflected);
      block.col(other) += (overlap / reflected) * below;
    }
    upper(j, j) = reflected;
  }
}

}  // namespace

Matrix qr_triangle(const MatrixView& columns) {
  const Index count = columns.cols();
  const Index height = std::max(kCellsInBlock / std::max<Index>(count, 1), kFewestBlockRows);
  Matrix upper = Matrix::Zero(count, count), block(std::min(height, columns.rows()), count);
  for (Index first = 0; first < columns.rows(); first += height) {
    const Index rows = std::min(height, columns.rows() - first);
    checkpoint(rows * count * count);
    block.topRows(rows) = columns.middleRows(first, rows);
    fold(block.topRows(rows), upper);
  }
  return upper;
}

}  // namespace midas
