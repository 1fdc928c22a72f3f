#include "spatial/graph.hpp"

#include <algorithm>
#include <cmath>
#include <limits>
#include <numeric>
#include <stdexcept>

namespace midas {
namespace {

void check_rows(Index size, const Index* starts, const Index* columns, Index count) {
  bool valid = size >= 1 && size + count < std::numeric_limits<int>::max() / 4 && starts[0] == 0 &&
               starts[size] == count && std::is_sorted(starts, starts + size + 1);
  for (Index i = 0; valid && i < size; ++i) {
    for (Index p = starts[i], before = -1; p < starts[i + 1]; before = columns[p++]) {
      valid &= columns[p] > before && columns[p] < size && columns[p] != i;
    }
  }
  if (!valid) throw std::invalid_argument("a malformed sparse matrix");
}

}  // namespace

Graph::Graph(Index size, const Index* row_starts, const Index* columns, const double* values,
             Index count) {
  check_rows(size, row_starts, columns, count);
  std::vector<Index> ends(size + 1, 0);
  for (Index p = 0; p < count; ++p) ++ends[columns[p] + 1];
  std::partial_sum(ends.begin(), ends.end(), ends.begin());
  std::vector<std::pair<int, double>> incoming(count);
  for (Index i = 0; i < size; ++i) {
    for (Index p = row_starts[i]; p < row_starts[i + 1]; ++p)
      incoming[ends[columns[p]]++] = {i, values[p]};
  }

  starts.reserve(size + 1);
  edges.reserve(count);
  for (Index i = 0, p = 0, q = 0; i < size; ++i) {
    starts.push_back(static_cast<Index>(edges.size()));
    while (p < row_starts[i + 1] || q < ends[i]) {
      const Index out = p < row_starts[i + 1] ? columns[p] : size;
      const Index in = q < ends[i] ? incoming[q].first : size;
      edges.push_back({static_cast<int>(std::min(out, in)), out <= in ? values[p++] : 0.0,
                       in <= out ? incoming[q++].second : 0.0});
    }
  }
  starts.push_back(static_cast<Index>(edges.size()));
}

Vector Graph::symmetrise() {
  constexpr double kTolerance = 1e-12, kWidestRatio = 1e16;
  // With s = d^2, symmetry is s_i W(i, j) = s_j W(j, i), which a spanning tree settles.
  Vector squares = Vector::Zero(size());
  std::vector<Index> queue;
  for (Index root = 0; root < size(); ++root) {
    if (squares[root] > 0.0) continue;
    squares[root] = 1.0;
    queue.assign(1, root);
    for (std::size_t next = 0; next < queue.size(); ++next) {
      const Index i = queue[next];
      for (Index p = starts[i]; p < starts[i + 1]; ++p) {
        const Edge& edge = edges[p];
        const double implied = squares[i] * edge.out / edge.in;
        if (!(implied > 1.0 / kWidestRatio && implied < kWidestRatio)) return {};
        if (squares[edge.neighbour] == 0.0) {
          squares[edge.neighbour] = implied;
          queue.push_back(edge.neighbour);
        } else if (std::abs(implied - squares[edge.neighbour]) > kTolerance * implied) {
          return {};
        }
      }
    }
  }
  for (Edge& edge : edges) edge.out = edge.in = std::sqrt(edge.out * edge.in);
  return squares.cwiseSqrt();
}

}  // namespace midas
