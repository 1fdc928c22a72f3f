// The symbolic analysis of I - rho W, which serves every rho.
#pragma once

#include <vector>

#include "common/types.hpp"
#include "spatial/graph.hpp"

namespace midas {

// The multifrontal method eliminates a run of columns at a time from a small dense "front", and
// passes the rest of that front up a tree. Fronts are listed with children before parents.
struct Structure {
  struct Front {
    int first, pivots;  // its columns, in the new order
    int size;           // those and the later rows that they reach
    int children;
    Index rows;    // where its rows begin in `rows` and `places`
    Index factor;  // where its (size, pivots) part of the factor begins
  };
  // W(i, j) and W(j, i) for a column j and a later row i, which is given by its place in the front.
  struct Entry {
    int place;
    double values[2];
  };

  // Throws std::length_error if the factor would hold more than `most_values`.
  Structure(Graph graph, Index most_values);

  Index size() const { return static_cast<Index>(order.size()); }
  // One triangle if W is similar to a symmetric matrix, else two.
  int sides() const { return scales.size() > 0 ? 1 : 2; }

  Vector scales;           // of that similarity
  std::vector<int> order;  // the original index of each new one
  std::vector<Front> fronts;
  std::vector<int> rows, places;    // each front's rows, and where they lie in its parent
  std::vector<Index> entry_starts;  // by column
  std::vector<Entry> entries;
  Index factor_size = 0, largest_front = 0, stack_size = 0;  // for one side

 private:
  void group_columns(const std::vector<int>& parents, const std::vector<int>& counts);
  void collect_rows(const Graph& graph, const std::vector<int>& parents);
};

}  // namespace midas
