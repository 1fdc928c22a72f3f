// Small symmetric matrices. Eigen's decompositions are instantiated here alone, to keep the
// build short.
#pragma once

#include <algorithm>
#include <vector>

#include "common/interrupt.hpp"
#include "common/types.hpp"

namespace midas {

// A column is collinear when the others leave less than this share of its sum of squares.
constexpr double kCollinearShare = 1e-11;

// Goodnight's sweep operator in its symmetric form. With a set S of pivots swept, a[S,S] holds
// minus the inverse, a[S,j] the coefficients of column j on S, and the rest the partial moments.
// Unlike Eigen's factorisations it lets the caller inspect or skip each pivot in a chosen order.
void sweep(Matrix& a, Index pivot);

// Sweeps column j if those already swept leave enough of its sum of squares, and more than
// `rounding`. `swept` began as a copy of `products`.
inline bool sweep_if_independent(const Matrix& products, double rounding, Index j, Matrix& swept) {
  const bool independent = swept(j, j) > std::max(kCollinearShare * products(j, j), rounding);
  if (independent) sweep(swept, j);
  return independent;
}

// Whether the swept column i takes part in the combination that makes column j redundant.
inline bool takes_part(const Matrix& products, double rounding, Index i, Index j,
                       const Matrix& swept) {
  return products(j, j) > rounding &&
         swept(i, j) * swept(i, j) * products(i, i) > 1e-8 * products(j, j);
}

struct Rank {
  std::vector<Index> independent;  // the columns that add something to those before them
  std::vector<Index> culprits;     // the first column that does not, after those that it repeats
};

// `rounding` is the sum of squares that rounding alone could leave of each column.
Rank check_rank(const Matrix& products, const Vector& rounding);

// Overwrites the lower triangle by its Cholesky factor. Returns whether there is one.
bool cholesky_in_place(Matrix& a);
// Solves L L' x = values in place, for such a factor.
void solve_factored(const Matrix& factor, Eigen::Ref<Vector> values);

// Solves |A| x = b, where |A| has the eigenvectors of A and the absolute values of its eigenvalues.
void solve_absolute(const MatrixView& a, const VectorView& b, Eigen::Ref<Vector> x);

// The smallest root of |M - root * S| = 0 that is positive, and zero where M is singular.
double smallest_root(const Matrix& m, const Matrix& s);

struct Eigenpair {
  double value;
  Vector vector;
};

Eigenpair least_eigenpair(const Matrix& symmetric);

// With the eigenvalues in rising order.
struct Spectrum {
  Vector values;
  Matrix vectors;
};

Spectrum spectrum_of(const Matrix& symmetric);

// A symmetric matrix is `basis` T `basis`', for the tridiagonal T. It costs a third of a spectrum.
struct Tridiagonal {
  Vector diagonal, beside;
  Matrix basis;
};

Tridiagonal tridiagonal_form(const Matrix& symmetric);

// The lower triangle of X'X, or of XX' if X has more columns than rows.
Matrix smaller_cross_products(const MatrixView& x);

// Turns independent columns into the orthonormal Q of their QR form, and sets the inverse of R.
void orthonormalise(Matrix& columns, Matrix& inverse);

}  // namespace midas
