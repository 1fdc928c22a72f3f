// The covariance S of the measurement errors in one row's raw columns.
//
// S is Toeplitz within each block, and links the target to its own lags. For the residual's
// combination v = (1, -b), v'Sv is what the errors add to its variance, and -Sv what must be added
// to x_t e_t to give the score a mean of zero.
#pragma once

#include "common/types.hpp"
#include "profile/model.hpp"

namespace midas {

// out += Toeplitz(autocovariances) * v
void add_toeplitz_product(const VectorView& autocovariances, const VectorView& v,
                          Eigen::Ref<Vector> out);
// v' Toeplitz(autocovariances) v
double toeplitz_form(const VectorView& autocovariances, const VectorView& v);
// out = S v
void multiply_errors(const Model& model, const VectorView& v, Vector& out);
// S times each column.
Matrix error_products(const Model& model, const MatrixView& columns);
// The model whose errors are the pattern of one uncertainty, and nothing else.
Model with_errors_of(const Model& model, const Uncertainty& uncertainty);

}  // namespace midas
