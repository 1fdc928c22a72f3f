#include "common/dense.hpp"

#include <Eigen/Cholesky>
#include <Eigen/Eigenvalues>
#include <Eigen/QR>

namespace midas {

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

Vector solve_absolute(const MatrixView& a, const VectorView& b) {
  const auto solve = [&b](const auto& eigen) -> Vector {
    const auto sizes = eigen.eigenvalues().cwiseAbs().eval();
    const double floor = 1e-14 * sizes.maxCoeff() + std::numeric_limits<double>::min();
    const auto rotated = eigen.eigenvectors().transpose().lazyProduct(b).eval();
    return eigen.eigenvectors().lazyProduct(rotated.cwiseQuotient(sizes.cwiseMax(floor)));
  };
  if (a.rows() == 2) {
    // The usual size; the closed form is several times quicker than the iteration.
    return solve(Eigen::SelfAdjointEigenSolver<Eigen::Matrix2d>().computeDirect(a));
  }
  return solve(Eigen::SelfAdjointEigenSolver<Matrix>(Matrix(a)));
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

Matrix orthonormalise(const MatrixView& columns, Matrix& basis) {
  const Index count = columns.cols();
  const Eigen::HouseholderQR<Matrix> qr{Matrix(columns)};
  basis.setIdentity(columns.rows(), count);
  basis.applyOnTheLeft(qr.householderQ());
  Matrix inverse = Matrix::Identity(count, count);
  const Matrix triangle = qr.matrixQR().topRows(count);
  triangle.triangularView<Eigen::Upper>().solveInPlace(inverse);
  return inverse;
}

}  // namespace midas
