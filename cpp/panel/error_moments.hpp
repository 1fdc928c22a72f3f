// What white measurement errors of unit variance add to the moments of a term's transformed lags.
#pragma once

#include <vector>

#include "common/types.hpp"

namespace midas {

// Two lags share an observation only at certain distances, so each entity's part is a symmetric
// Toeplitz matrix with few diagonals. panel/error_moments.py derives them.
struct ErrorMoments {
  Index block;
  std::vector<Index> distances;
  Matrix by_entity;  // (distances, entities)

  // (lags, distances): the lag coefficients times ones on each pair of diagonals.
  Matrix shifted(const VectorView& coefficients) const {
    const Index lags = coefficients.size();
    Matrix out = Matrix::Zero(lags, by_entity.rows());
    for (Index j = 0; j < out.cols(); ++j) {
      const Index rest = lags - distances[j];
      out.col(j).head(rest) = coefficients.tail(rest);
      if (rest < lags) out.col(j).tail(rest) += coefficients.head(rest);
    }
    return out;
  }

  // (lags, lags), over all entities.
  Matrix total(Index lags) const {
    Matrix out = Matrix::Zero(lags, lags);
    for (Index j = 0; j < by_entity.rows(); ++j) {
      const double sum = by_entity.row(j).sum();
      out.diagonal(distances[j]).setConstant(sum);
      out.diagonal(-distances[j]).setConstant(sum);
    }
    return out;
  }
};

}  // namespace midas
