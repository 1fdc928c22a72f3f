// Loops over whole vector registers. On vectors of a few dozen values, the scalar heads and tails
// of Eigen's loops cost more than their arithmetic.
#pragma once

#include <type_traits>

#include "common/types.hpp"

namespace midas {

constexpr Index padded_count(Index count) { return round_up(count, kPackSize); }

inline auto pack(const double* values) { return Pack::Map(values); }
inline auto pack(double* values) { return Pack::Map(values); }

// These read and write up to padded_count(count) values. In a sum, the padding must add zero.

template <typename Term>
inline double sum_padded(Index count, Term term) {
  Pack sum = Pack::Zero();
  for (Index i = 0; i < count; i += kPackSize) sum += term(i);
  return sum.sum();
}

inline double dot_padded(const double* a, const double* b, Index count) {
  return sum_padded(count, [=](Index i) { return pack(a + i) * pack(b + i); });
}

template <typename Value>
inline void fill_padded(double* out, Index count, Value value) {
  for (Index i = 0; i < count; i += kPackSize) pack(out + i) = value(i);
}

// out[i] = sum over k < terms of term(k, i), with several registers of sums at a time.
template <typename Term>
inline void add_up_padded(double* out, Index count, Index terms, Term term) {
  const auto add_up = [=](auto packs, Index first) {
    constexpr int kPacks = decltype(packs)::value;
    Pack sums[kPacks];
    for (Pack& sum : sums) sum.setZero();
    for (Index k = 0; k < terms; ++k) {
      for (int i = 0; i < kPacks; ++i) sums[i] += term(k, first + i * kPackSize);
    }
    for (int i = 0; i < kPacks; ++i) pack(out + first + i * kPackSize) = sums[i];
  };
  Index first = 0;
  // Eight keep both multipliers busy.
  for (; first + 7 * kPackSize < count; first += 8 * kPackSize)
    add_up(std::integral_constant<int, 8>(), first);
  if (first + 3 * kPackSize < count) {
    add_up(std::integral_constant<int, 4>(), first);
    first += 4 * kPackSize;
  }
  for (; first < count; first += kPackSize) add_up(std::integral_constant<int, 1>(), first);
}

// A column-major matrix whose columns may be read to the end of their last register.
struct PaddedBlock {
  const double* data;
  Index stride, rows, columns;
};

// out = A x
void multiply_padded(const PaddedBlock& a, const double* x, double* out);
// The same for x and x + spacing, into out and out + spacing, with one reading of A.
void multiply_two_padded(const PaddedBlock& a, const double* x, Index spacing, double* out);
// out = from - A x; `from` may be `out`.
void subtract_padded(const double* from, const PaddedBlock& a, const double* x, double* out);

// Writes exactly `count` values, by letting the last register overlap the one before. `value`
// gets a function that loads from a pointer, and may read `out` itself at the same position.
template <typename Value>
inline void fill_exactly(double* out, Index count, Value value) {
  if (count < kPackSize) {
    for (Index i = 0; i < kPackSize - 1 && i < count; ++i)
      out[i] = value([i](const double* in) { return in[i]; });
    return;
  }
  const auto at = [&value](Index i) -> Pack {
    return value([i](const double* in) { return pack(in + i); });
  };
  const Index last = count - kPackSize;
  const Pack tail = at(last);
  for (Index i = 0; i < last; i += kPackSize) pack(out + i) = at(i);
  pack(out + last) = tail;
}

// One step of an LDL' factorisation of the lower triangle of `a`, whose columns are whole
// registers. Returns the reciprocal of the pivot; the pivot's column is left unscaled.
inline double eliminate_below(Matrix& a, Index pivot, Index rows, Index columns) {
  const Index stride = a.rows();
  double* const cells = a.data();
  const double* const source = cells + pivot * stride;
  const double inverse = 1.0 / source[pivot];
  for (Index j = pivot + 1; j < columns; ++j) {
    const double factor = source[j] * inverse;
    for (Index i = j & -kPackSize; i < rows; i += kPackSize) {
      pack(cells + j * stride + i) -= factor * pack(source + i);
    }
  }
  return inverse;
}

// After those steps for pivots [begin, end), solves for the right-hand side that was in row `end`.
inline void substitute_back(const Matrix& a, const double* inverses, Index begin, Index end,
                            double* out) {
  for (Index j = end - 1; j >= begin; --j) {
    double rest = a(end, j);
    for (Index i = end - 1; i > j; --i) rest -= a(i, j) * out[i - begin];
    out[j - begin] = rest * inverses[j];
  }
}

}  // namespace midas
