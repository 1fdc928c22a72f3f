#include "spatial/structure.hpp"

#include <Eigen/OrderingMethods>
#include <Eigen/SparseCore>
#include <algorithm>
#include <numeric>
#include <stdexcept>
#include <utility>

namespace midas {
namespace {

std::vector<int> inverse_of(const std::vector<int>& order) {
  std::vector<int> inverse(order.size());
  for (std::size_t i = 0; i < order.size(); ++i) inverse[order[i]] = static_cast<int>(i);
  return inverse;
}

std::vector<int> minimum_degree_order(const Graph& graph) {
  // Eigen's ordering expects the diagonal to be there.
  Eigen::SparseMatrix<char> pattern(graph.size(), graph.size());
  pattern.reserve(static_cast<Index>(graph.edges.size()) + graph.size());
  for (Index j = 0; j < graph.size(); ++j) {
    pattern.startVec(j);
    pattern.insertBackByOuterInnerUnordered(j, j);
    for (Index p = graph.starts[j]; p < graph.starts[j + 1]; ++p) {
      pattern.insertBackByOuterInnerUnordered(j, graph.edges[p].neighbour);
    }
  }
  pattern.finalize();
  Eigen::PermutationMatrix<Eigen::Dynamic, Eigen::Dynamic, int> permutation;
  Eigen::internal::minimum_degree_ordering(pattern, permutation);
  return {permutation.indices().data(), permutation.indices().data() + graph.size()};
}

// Each column's parent in the elimination tree (Liu, 1986).
std::vector<int> elimination_tree(const Graph& graph, const std::vector<int>& order) {
  const std::vector<int> positions = inverse_of(order);
  std::vector<int> parents(order.size(), -1), shortcuts(order.size(), -1);
  for (int row = 0; row < graph.size(); ++row) {
    for (Index p = graph.starts[order[row]]; p < graph.starts[order[row] + 1]; ++p) {
      for (int j = positions[graph.edges[p].neighbour]; j >= 0 && j < row;) {
        if (shortcuts[j] < 0) parents[j] = row;
        j = std::exchange(shortcuts[j], row);
      }
    }
  }
  return parents;
}

// The number of rows below each column's diagonal, for columns in postorder, in time that does not
// grow with the fill (Gilbert, Ng and Peyton, 1994). A row reaches a subtree of the columns. With
// +1 at each of its entries, and -1 where two join and at the row itself, sums over subtrees count
// it once.
std::vector<int> column_counts(const Graph& graph, const std::vector<int>& order,
                               const std::vector<int>& parents) {
  const std::vector<int> positions = inverse_of(order);
  std::vector<int> counts(order.size(), 0), last_seen(order.size(), -1), tops(order.size());
  std::iota(tops.begin(), tops.end(), 0);
  for (int j = 0; j < graph.size(); ++j) {
    for (Index p = graph.starts[order[j]]; p < graph.starts[order[j] + 1]; ++p) {
      const int row = positions[graph.edges[p].neighbour];
      if (row < j) continue;
      int join = std::exchange(last_seen[row], j);
      if (join < 0) join = row;
      while (tops[join] != join) join = tops[join] = tops[tops[join]];
      ++counts[j];
      --counts[join];
    }
    if (parents[j] < 0) continue;
    tops[j] = parents[j];
    counts[parents[j]] += counts[j];
  }
  return counts;
}

// New positions that keep each subtree together. Parents come after their children already.
std::vector<int> postorder(const std::vector<int>& parents) {
  const int size = static_cast<int>(parents.size());
  std::vector<int> sizes(size, 1), positions(size), free_below(size);
  for (int j = 0; j < size; ++j) {
    if (parents[j] >= 0) sizes[parents[j]] += sizes[j];
  }
  for (int j = size - 1, free_at_top = size; j >= 0; --j) {
    int& end = parents[j] < 0 ? free_at_top : free_below[parents[j]];
    free_below[j] = positions[j] = end - 1;
    end -= sizes[j];
  }
  return positions;
}

// Whether a front's stored zeros cost less than the bookkeeping of two fronts.
bool worth_merging(double pivots, double below, double nonzeros) {
  const double zero_share = 1.0 - nonzeros / (pivots * (below + (pivots + 1.0) / 2.0));
  return pivots <= 4 || zero_share < (pivots <= 16 ? 0.5 : pivots <= 48 ? 0.1 : 0.03);
}

}  // namespace

Structure::Structure(Graph graph, Index most_values) : scales(graph.symmetrise()) {
  const std::vector<int> first_order = minimum_degree_order(graph);
  const std::vector<int> first_parents = elimination_tree(graph, first_order);
  const std::vector<int> positions = postorder(first_parents);
  std::vector<int> parents(positions.size());
  order.resize(positions.size());
  for (std::size_t j = 0; j < positions.size(); ++j) {
    order[positions[j]] = first_order[j];
    parents[positions[j]] = first_parents[j] < 0 ? -1 : positions[first_parents[j]];
  }
  const std::vector<int> counts = column_counts(graph, order, parents);
  if (sides() * std::accumulate(counts.begin(), counts.end(), Index{0}) > most_values) {
    throw std::length_error("the factor is too large");
  }
  group_columns(parents, counts);
  collect_rows(graph, parents);
  if (sides() * (factor_size + stack_size + largest_front * largest_front) > most_values) {
    throw std::length_error("the factor is too large");
  }
}

void Structure::group_columns(const std::vector<int>& parents, const std::vector<int>& counts) {
  std::vector<double> nonzeros;
  for (int j = 0; j < size(); ++j) {
    Front front{j, 1, 0, 0, 0, 0};
    double own = counts[j] + 1;
    // A column with the rows of the one before it joins that one at no cost.
    for (; parents[j] == j + 1 && counts[j] == counts[j + 1] + 1; ++front.pivots)
      own += counts[++j] + 1;
    while (!fronts.empty() && parents[front.first - 1] >= 0 && parents[front.first - 1] <= j &&
           worth_merging(front.pivots + fronts.back().pivots, counts[j], own + nonzeros.back())) {
      front.first = fronts.back().first;
      front.pivots += fronts.back().pivots;
      own += nonzeros.back();
      fronts.pop_back();
      nonzeros.pop_back();
    }
    front.size = front.pivots + counts[j];
    fronts.push_back(front);
    nonzeros.push_back(own);
  }
}

void Structure::collect_rows(const Graph& graph, const std::vector<int>& parents) {
  const std::vector<int> positions = inverse_of(order);
  std::vector<int> seen_in(size(), -1), place_of(size()), waiting;
  const auto passed_up = [](const Front& front) {
    const Index rest = front.size - front.pivots;
    return rest * (rest + 1) / 2;
  };
  Index stacked = 0;
  entries.reserve(graph.edges.size() / 2);
  for (int f = 0; f < static_cast<int>(fronts.size()); ++f) {
    Front& front = fronts[f];
    const int end = front.first + front.pivots;
    front.rows = static_cast<Index>(rows.size());
    const auto reach = [&](int row) {
      if (row >= end && seen_in[row] != f) rows.push_back(row), seen_in[row] = f;
    };
    for (int j = front.first; j < end; ++j) rows.push_back(j);
    for (int j = front.first; j < end; ++j) {
      for (Index p = graph.starts[order[j]]; p < graph.starts[order[j] + 1]; ++p)
        reach(positions[graph.edges[p].neighbour]);
    }
    for (auto child = waiting.rbegin(); child != waiting.rend(); ++child, ++front.children) {
      const Front& own = fronts[*child];
      if (parents[own.first + own.pivots - 1] >= end) break;
      for (int i = own.pivots; i < own.size; ++i) reach(rows[own.rows + i]);
    }
    std::sort(rows.begin() + front.rows + front.pivots, rows.end());
    places.resize(rows.size());
    for (int i = 0; i < front.size; ++i) place_of[rows[front.rows + i]] = i;

    for (int child = 0; child < front.children; ++child, waiting.pop_back()) {
      const Front& own = fronts[waiting.back()];
      for (Index i = own.rows + own.pivots; i < own.rows + own.size; ++i)
        places[i] = place_of[rows[i]];
      stacked -= passed_up(own);
    }
    for (int j = front.first; j < end; ++j) {
      entry_starts.push_back(static_cast<Index>(entries.size()));
      for (Index p = graph.starts[order[j]]; p < graph.starts[order[j] + 1]; ++p) {
        const Graph::Edge& edge = graph.edges[p];
        const int row = positions[edge.neighbour];
        if (row > j) entries.push_back({place_of[row], {edge.in, edge.out}});
      }
    }
    if (front.size > front.pivots) waiting.push_back(f);
    front.factor = factor_size;
    factor_size += static_cast<Index>(front.size) * front.pivots;
    largest_front = std::max<Index>(largest_front, front.size);
    stack_size = std::max(stack_size, stacked += passed_up(front));
  }
  entry_starts.push_back(static_cast<Index>(entries.size()));
}

}  // namespace midas
