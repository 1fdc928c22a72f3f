// What measurement errors add to the moments of a term's transformed lags.
#pragma once

#include <vector>

#include "common/types.hpp"

namespace midas {

// Two rows of an entity have their lags some distance apart, so each entity's part is a symmetric
// Toeplitz matrix: the errors' autocovariances, shifted by each distance and weighted by
// `by_entity`. panel/error_moments.py derives the weights.
struct ErrorMoments {
  Index block;
  std::vector<Index> distances;
  Matrix by_entity;  // (distances, entities)

  // (lags, distances): the first column of the Toeplitz matrix at each distance.
  Matrix diagonals(const Vector& autocovariances, Index lags) const;
  // (lags, distances): each of those matrices times v.
  Matrix shifted(const Vector& autocovariances, const VectorView& v) const;
  // The first column of the sum over all entities.
  Vector total(const Vector& autocovariances, Index lags) const;
};

}  // namespace midas
