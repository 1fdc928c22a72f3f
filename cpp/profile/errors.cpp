#include "profile/errors.hpp"

#include <algorithm>

#include "common/interrupt.hpp"

namespace midas {

void add_toeplitz_product(const VectorView& autocovariances, const VectorView& v,
                          Eigen::Ref<Vector> out) {
  for (Index lag = 0; lag < std::min(autocovariances.size(), v.size()); ++lag) {
    const Index rest = v.size() - lag;
    if (autocovariances[lag] == 0.0) continue;
    checkpoint(rest);
    out.head(rest) += autocovariances[lag] * v.tail(rest);
    if (lag > 0) out.tail(rest) += autocovariances[lag] * v.head(rest);
  }
}

double toeplitz_form(const VectorView& autocovariances, const VectorView& v) {
  double total = 0.0;
  for (Index lag = 0; lag < std::min(autocovariances.size(), v.size()); ++lag) {
    const Index rest = v.size() - lag;
    total += (lag > 0 ? 2.0 : 1.0) * autocovariances[lag] * v.head(rest).dot(v.tail(rest));
  }
  return total;
}

void multiply_errors(const Model& model, const VectorView& v, Vector& out) {
  const Vector& target = model.target_errors;
  out.setZero(v.size());
  if (target.size() > 0) out[0] = target[0] * v[0];
  for (const Block& block : model.blocks) {
    add_toeplitz_product(block.errors, v.segment(block.column, block.lags),
                         out.segment(block.column, block.lags));
    const Index linked = std::min(block.lags, target.size() - block.own_lag);
    if (block.own_lag == 0 || linked <= 0) continue;
    const auto covariances = target.segment(block.own_lag, linked);
    out[0] += covariances.dot(v.segment(block.column, linked));
    out.segment(block.column, linked) += v[0] * covariances;
  }
}

Matrix error_products(const Model& model, const MatrixView& columns) {
  Matrix out(columns.rows(), columns.cols());
  Vector product;
  for (Index j = 0; j < columns.cols(); ++j) {
    multiply_errors(model, columns.col(j), product);
    out.col(j) = product;
  }
  return out;
}

Model with_errors_of(const Model& model, const Uncertainty& uncertainty) {
  Model out{model.blocks};
  for (Block& block : out.blocks) block.errors.resize(0);
  for (Index served : uncertainty.blocks) {
    out.blocks[served].errors = uncertainty.pattern;
    if (out.blocks[served].own_lag > 0) out.target_errors = uncertainty.pattern;
  }
  return out;
}

}  // namespace midas
