#include "spatial/structure.hpp"

#include <Eigen/OrderingMethods>
#include <Eigen/SparseCore>
#include <algorithm>
#include <stdexcept>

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

// Each column's parent in the elimination tree, and the number of rows below its diagonal.
void analyse_columns(const Graph& graph, const std::vector<int>& order, Index most_values,
                     std::vector<int>& parents, std::vector<int>& counts) {
  const std::vector<int> positions = inverse_of(order);
  std::vector<int> visited(order.size());
  parents.assign(order.size(), -1);
  counts.assign(order.size(), 0);
  Index total = 0;
  for (int row = 0; row < graph.size(); ++row) {
    visited[row] = row;
    for (Index p = graph.starts[order[row]]; p < graph.starts[order[row] + 1]; ++p) {
      for (int j = positions[graph.edges[p].neighbour]; j < row && visited[j] != row;
           j = parents[j]) {
        if (parents[j] < 0) parents[j] = row;
        visited[j] = row;
        ++counts[j];
        ++total;
      }
    }
    if (total > most_values) throw std::length_error("the factor is too large");
  }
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
  std::vector<int> first_parents, first_counts;
  analyse_columns(graph, first_order, most_values / sides(), first_parents, first_counts);
  const std::vector<int> positions = postorder(first_parents);
  std::vector<int> parents(positions.size()), counts(positions.size());
  order.resize(positions.size());
  for (std::size_t j = 0; j < positions.size(); ++j) {
    order[positions[j]] = first_order[j];
    parents[positions[j]] = first_parents[j] < 0 ? -1 : positions[first_parents[j]];
    counts[positions[j]] = first_counts[j];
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
