#include "common/dense.hpp"

#include <Eigen/Cholesky>
#include <Eigen/Eigenvalues>
#include <cmath>
#include <type_traits>

namespace midas {
namespace {

// `size` is a number, or a constant that lets the compiler unroll the loops.
template <typename Size>
void sweep_cells(double* cells, Size size, Index pivot) {
  double* const __restrict pivot_column = cells + pivot * size;
  const double inverse = 1.0 / pivot_column[pivot];
  for (Index j = 0; j < size; ++j) {
    if (j == pivot) continue;
    double* const __restrict column = cells + j * size;
    const double factor = column[pivot] * inverse;
    for (Index i = 0; i < size; ++i)
      column[i] = i == pivot ? factor : column[i] - factor * pivot_column[i];
  }
  for (Index i = 0; i < size; ++i)
    pivot_column[i] = i == pivot ? -inverse : pivot_column[i] * inverse;
}

template <Index Size>
constexpr std::integral_constant<Index, Size> kFixed{};

}  // namespace

void sweep(Matrix& a, Index pivot) {
  const Index size = a.rows();
  if (size == 2) return sweep_cells(a.data(), kFixed<2>, pivot);
  if (size == 3) return sweep_cells(a.data(), kFixed<3>, pivot);
  if (size == 4) return sweep_cells(a.data(), kFixed<4>, pivot);
  if (size == 5) return sweep_cells(a.data(), kFixed<5>, pivot);
  if (size == 6) return sweep_cells(a.data(), kFixed<6>, pivot);
  if (size > 32) checkpoint(size * size);
  sweep_cells(a.data(), size, pivot);
}

Rank check_rank(const Matrix& products, const Vector& rounding) {
  Rank rank;
  Matrix swept = products;
  for (Index j = 0; j < products.cols(); ++j) {
    if (sweep_if_independent(products, rounding[j], j, swept)) {
      rank.independent.push_back(j);
    } else if (rank.culprits.empty()) {
      for (Index i : rank.independent) {
        if (takes_part(products, rounding[j], i, j, swept)) rank.culprits.push_back(i);
      }
      rank.culprits.push_back(j);
    }
  }
  return rank;
}

bool cholesky_in_place(Matrix& a) {
  checkpoint(a.size() * a.rows() / 3);
  return Eigen::LLT<Eigen::Ref<Matrix>>(a).info() == Eigen::Success;
}

void solve_factored(const Matrix& factor, Eigen::Ref<Vector> values) {
  checkpoint(factor.size());
  factor.triangularView<Eigen::Lower>().solveInPlace(values);
  factor.transpose().triangularView<Eigen::Upper>().solveInPlace(values);
}

void solve_absolute(const MatrixView& a, const VectorView& b, Eigen::Ref<Vector> x) {
  const auto solve = [&x](const auto& eigen, const auto& right) {
    const auto sizes = eigen.eigenvalues().cwiseAbs().eval();
    const double floor = 1e-14 * sizes.maxCoeff() + std::numeric_limits<double>::min();
    const auto rotated = eigen.eigenvectors().transpose().lazyProduct(right).eval();
    x = eigen.eigenvectors().lazyProduct(rotated.cwiseQuotient(sizes.cwiseMax(floor)));
  };
  if (a.rows() == 1) {
    x[0] = b[0] / std::max(std::abs(a(0, 0)), std::numeric_limits<double>::min());
  } else if (a.rows() == 2) {
    // The usual size; the closed form is several times quicker than the iteration.
    solve(Eigen::SelfAdjointEigenSolver<Eigen::Matrix2d>().computeDirect(a), b.head<2>());
  } else {
    solve(Eigen::SelfAdjointEigenSolver<Matrix>(Matrix(a)), b);
  }
}

double smallest_root(const Matrix& m, const Matrix& s) {
  const Eigen::LLT<Matrix> cholesky(m);
  if (cholesky.info() != Eigen::Success) return 0.0;
  Matrix half = s;
  cholesky.matrixL().solveInPlace(half);
  Matrix whitened = half.transpose();
  cholesky.matrixL().solveInPlace(whitened);
  const Eigen::SelfAdjointEigenSolver<Matrix> eigen(whitened, Eigen::EigenvaluesOnly);
  return 1.0 / eigen.eigenvalues().maxCoeff();
}

Eigenpair least_eigenpair(const Matrix& symmetric) {
  const Eigen::SelfAdjointEigenSolver<Matrix> eigen(symmetric);
  return {eigen.eigenvalues()[0], eigen.eigenvectors().col(0)};
}

Spectrum spectrum_of(const Matrix& symmetric) {
  const Eigen::SelfAdjointEigenSolver<Matrix> eigen(symmetric);
  return {eigen.eigenvalues(), eigen.eigenvectors()};
}

Tridiagonal tridiagonal_form(const Matrix& symmetric) {
  const Eigen::Tridiagonalization<Matrix> form(symmetric);
  return {form.diagonal(), form.subDiagonal(), form.matrixQ()};
}

Matrix smaller_cross_products(const MatrixView& x) {
  const Index size = std::min(x.rows(), x.cols());
  checkpoint(size * x.size());
  Matrix out = Matrix::Zero(size, size);
  const Matrix wide = x.cols() > x.rows() ? Matrix(x) : Matrix(x.transpose());
  out.selfadjointView<Eigen::Lower>().rankUpdate(wide);
  return out;
}

// Gram-Schmidt twice is as exact as Householder's reflections, and on two or three columns it
// takes a fifth of the time that Eigen's QR does.
void orthonormalise(Matrix& columns, Matrix& inverse) {
  inverse.setIdentity(columns.cols(), columns.cols());
  for (Index j = 0; j < columns.cols(); ++j) {
    for (int pass = 0; pass < 2; ++pass) {
      for (Index i = 0; i < j; ++i) {
        const double overlap = columns.col(i).dot(columns.col(j));
        columns.col(j) -= overlap * columns.col(i);
        inverse.col(j) -= overlap * inverse.col(i);
      }
    }
    const double scale = 1.0 / columns.col(j).norm();
    columns.col(j) *= scale;
    inverse.col(j) *= scale;
  }
}

}  // namespace midas
