#include "spatial/factor.hpp"

#include <algorithm>
#include <cmath>

#include "common/interrupt.hpp"
#include "spatial/front.hpp"

namespace midas {

SpatialFactor::SpatialFactor(const Structure& structure, double rho, bool keep)
    : structure_(structure) {
  const int sides = structure.sides();
  if (keep) values_.resize(sides * structure.factor_size);
  DenseFront dense(structure.largest_front, sides);
  Vector stack(sides * structure.stack_size);
  double* top = stack.data();
  std::vector<const Structure::Front*> waiting;
  double lost = 0.0;  // by rounding in the sum, which would spoil its differences in rho

  for (const Structure::Front& front : structure.fronts) {
    dense.reset(front.size);
    checkpoint(static_cast<Index>(front.size) * front.size * front.pivots);
    for (int side = 0; side < sides; ++side) {
      for (int j = 0; j < front.pivots; ++j) {
        double* const column = dense.column(side, j);
        column[j] = 1.0;
        for (Index p = structure.entry_starts[front.first + j];
             p < structure.entry_starts[front.first + j + 1]; ++p) {
          column[structure.entries[p].place] = -rho * structure.entries[p].values[side];
        }
      }
    }
    for (int child = 0; child < front.children; ++child, waiting.pop_back()) {
      const Structure::Front& own = *waiting.back();
      const Index rest = own.size - own.pivots;
      const int* const places = &structure.places[own.rows + own.pivots];
      const double* values = top -= sides * rest * (rest + 1) / 2;
      for (int side = 0; side < sides; ++side) {
        for (Index j = 0; j < rest; ++j) {
          double* const column = dense.column(side, places[j]);
          for (Index i = j; i < rest; ++i) column[places[i]] += *values++;
        }
      }
    }

    const double term = dense.eliminate(front.pivots) - lost, total = logdet_ + term;
    lost = (total - logdet_) - term;
    logdet_ = total;
    if (std::isnan(logdet_)) return;

    for (int side = 0; side < sides; ++side) {
      for (int j = front.pivots; j < front.size; ++j) {
        top = std::copy(dense.column(side, j) + j, dense.column(side, j) + front.size, top);
      }
      for (Index j = 0; keep && j < front.pivots; ++j) {
        double* const kept = &values_[side * structure.factor_size + front.factor + j * front.size];
        std::copy(dense.column(side, j) + j, dense.column(side, j) + front.size, kept + j);
        kept[j] = 1.0 / kept[j];
      }
    }
    if (front.size > front.pivots) waiting.push_back(&front);
  }
}

template <int Width>
void SpatialFactor::solve_some(const double* b, Index columns, Index count, bool transpose,
                               double* x) const {
  using Row = Eigen::Array<double, Width, 1>;
  const Structure& s = structure_;
  const auto scale = [&](int i) {
    return s.sides() == 2 ? 1.0 : transpose ? 1.0 / s.scales[i] : s.scales[i];
  };
  std::vector<Row> work(size(), Row::Zero()), local(s.largest_front);
  for (Index i = 0; i < size(); ++i) {
    const double factor = scale(s.order[i]);
    for (Index c = 0; c < count; ++c) work[i][c] = factor * b[s.order[i] * columns + c];
  }
  const Index other_side = (s.sides() - 1) * s.factor_size;
  const double* const lower = values_.data() + (transpose ? other_side : 0);
  const double* const upper = values_.data() + (transpose ? 0 : other_side);

  for (const Structure::Front& front : s.fronts) {
    const int* const rows = &s.rows[front.rows];
    const Index height = front.size;
    Row* const own = local.data();
    for (Index i = 0; i < height; ++i) own[i] = work[rows[i]];
    for (Index j = 0; j < front.pivots; ++j) {
      const double* const column = lower + front.factor + j * height;
      const Row solved = own[j] *= column[j];
      for (Index i = j + 1; i < height; ++i) own[i] -= column[i] * solved;
    }
    for (Index i = 0; i < height; ++i) work[rows[i]] = own[i];
  }
  for (auto front = s.fronts.rbegin(); front != s.fronts.rend(); ++front) {
    const Index height = front->size;
    Row* const own = local.data();
    for (Index i = 0; i < height; ++i) own[i] = work[s.rows[front->rows + i]];
    for (Index j = front->pivots - 1; j >= 0; --j) {
      const double* const column = upper + front->factor + j * height;
      Row even = own[j], odd = Row::Zero();
      Index i = height - 1;
      for (; i > j + 1; i -= 2) even -= column[i] * own[i], odd -= column[i - 1] * own[i - 1];
      if (i > j) even -= column[i] * own[i];
      work[front->first + j] = own[j] = (even + odd) * column[j];
    }
  }
  for (Index i = 0; i < size(); ++i) {
    const double factor = 1.0 / scale(s.order[i]);
    for (Index c = 0; c < count; ++c) x[s.order[i] * columns + c] = factor * work[i][c];
  }
}

void SpatialFactor::solve(const double* b, Index columns, bool transpose, double* x) const {
  for (Index first = 0; first < columns; first += 8) {
    const Index count = std::min<Index>(8, columns - first);
    if (count > 4) {
      solve_some<8>(b + first, columns, count, transpose, x + first);
    } else {
      solve_some<4>(b + first, columns, count, transpose, x + first);
    }
  }
}

double pivots_reach(const Structure& structure, int side, double safe, double widest) {
  const auto inside = [&](double size) {
    return !std::isnan(SpatialFactor(structure, side * size, false).logdet());
  };
  double within = safe, beyond = safe * (1.0 + 1e-12);
  while (inside(beyond)) {
    if (beyond > widest) return kInfinity;
    within = beyond;
    beyond *= 2.0;
  }
  while (within > safe && beyond - within > 1e-13 * within) {
    const double middle = (within + beyond) / 2.0;
    if (inside(middle)) {
      within = middle;
    } else {
      beyond = middle;
    }
  }
  return within;
}

}  // namespace midas
