// A spatial weights matrix, as the edges of an undirected graph.
#pragma once

#include <vector>

#include "common/types.hpp"

namespace midas {

// The pattern of W + W', by rows. The edge from i to j holds W(i, j) and W(j, i).
struct Graph {
  struct Edge {
    int neighbour;
    double out, in;
  };

  // From compressed rows with increasing columns and no diagonal. Throws if they are malformed.
  Graph(Index size, const Index* starts, const Index* columns, const double* values, Index count);

  Index size() const { return static_cast<Index>(starts.size()) - 1; }
  // If diag(d) W diag(d)^-1 is symmetric for some d, makes it so and returns d; else nothing.
  // Row-standardising a symmetric matrix leaves it similar to one in this way.
  Vector symmetrise();

  std::vector<Index> starts;
  std::vector<Edge> edges;
};

}  // namespace midas
