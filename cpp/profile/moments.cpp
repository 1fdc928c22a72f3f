#include "profile/moments.hpp"

#include <algorithm>

namespace midas {
namespace {

// A 4 x 3 tile of sums and its operands fill the 16 vector registers.
constexpr int kTileRows = 4;
constexpr int kTileColumns = 3;
// Rows taken at a time, so that the operands stay in cache.
constexpr Index kRowBlock = 512;

// Dot products of `Rows` left columns with three right ones. The left ones end in zeros, so the
// last partial register needs no special case.
template <int Rows>
EIGEN_DONT_INLINE void dot_tile(const double* const* left, const double* const* right, Index begin,
                                Index end, double (*out)[kTileColumns]) {
  Pack sums[Rows][kTileColumns];
  for (auto& row : sums) {
    for (Pack& sum : row) sum.setZero();
  }
  for (Index t = begin; t < end; t += kPackSize) {
    const Pack r0 = Pack::Map(right[0] + t), r1 = Pack::Map(right[1] + t),
               r2 = Pack::Map(right[2] + t);
    for (int i = 0; i < Rows; ++i) {
      const Pack l = Pack::Map(left[i] + t);
      sums[i][0] += l * r0;
      sums[i][1] += l * r1;
      sums[i][2] += l * r2;
    }
  }
  for (int i = 0; i < Rows; ++i) {
    for (int j = 0; j < kTileColumns; ++j) out[i][j] = sums[i][j].sum();
  }
}

constexpr decltype(&dot_tile<1>) kTiles[] = {dot_tile<1>, dot_tile<2>, dot_tile<3>, dot_tile<4>};

}  // namespace

MomentBuilder::MomentBuilder(const LagColumns& columns)
    : columns_(columns), first_row_(columns.count()), last_row_(columns.count()) {
  for (const LagColumns::Span& span : columns.spans()) {
    for (Index k = 0; k < span.leading; ++k) order_.push_back(span.first + k);
  }
  leading_ = static_cast<Index>(order_.size());
  for (const LagColumns::Span& span : columns.spans()) {
    for (Index k = span.leading; k < span.lags; ++k) order_.push_back(span.first + k);
  }
}

void MomentBuilder::multiply_leading(Matrix& products) const {
  const Index count = columns_.count(), rows = columns_.rows();
  const double *left[kTileRows], *right[kTileColumns];
  double tile[kTileRows][kTileColumns];
  for (Index begin = 0; begin < rows; begin += kRowBlock) {
    for (Index i0 = 0; i0 < leading_; i0 += kTileRows) {
      const Index height = std::min<Index>(kTileRows, leading_ - i0);
      for (Index i = 0; i < height; ++i) left[i] = columns_.data(order_[i0 + i]);
      for (Index j0 = i0; j0 < count; j0 += kTileColumns) {
        for (Index j = 0; j < kTileColumns; ++j) {
          right[j] = columns_.data(order_[std::min(j0 + j, count - 1)]);
        }
        kTiles[height - 1](left, right, begin, std::min(begin + kRowBlock, rows), tile);
        for (Index j = j0; j < std::min(j0 + kTileColumns, count); ++j) {
          for (Index i = i0; i < std::min(i0 + height, j + 1); ++i) {
            double& product = products(order_[i], order_[j]);
            product = tile[i - i0][j - j0] + (begin > 0 ? product : 0.0);
            products(order_[j], order_[i]) = product;
          }
        }
      }
    }
  }
}

void MomentBuilder::extend_to_trailing(Matrix& products) {
  for (const LagColumns::Span& right : columns_.spans()) {
    for (Index j = right.first + right.leading; j < right.first + right.lags; ++j) {
      double* __restrict column = &products(0, j);
      const double* __restrict ahead = &products(0, j - right.leading);
      const double entering = first_row_[j], leaving = last_row_[j - right.leading];
      for (const LagColumns::Span& left : columns_.spans()) {
        for (Index i = left.first + left.leading; i < left.first + left.lags; ++i) {
          column[i] = ahead[i - left.leading] + entering * first_row_[i] -
                      leaving * last_row_[i - left.leading];
        }
      }
    }
  }
}

void MomentBuilder::compute(bool centred, Moments& out) {
  const Index count = columns_.count(), rows = columns_.rows();
  out.rows = static_cast<double>(rows);
  out.products.resize(count, count);
  out.means.setZero(count);
  out.rounding.resize(count);
  for (Index j = 0; j < count; ++j) {
    first_row_[j] = columns_.data(j)[0];
    last_row_[j] = columns_.data(j)[rows - 1];
  }
  multiply_leading(out.products);
  extend_to_trailing(out.products);

  for (std::size_t w = 0; w < columns_.spans().size(); ++w) {
    const LagColumns::Span& span = columns_.spans()[w];
    const double largest = out.products.diagonal().segment(span.first, span.lags).maxCoeff();
    out.rounding.segment(span.first, span.lags)
        .setConstant(kRelativeRounding * largest + columns_.rounding(w));
  }
  if (centred) centre(out);
}

void MomentBuilder::centre(Moments& out) const {
  const bool plain = columns_.unit().size() == 0;
  for (const LagColumns::Span& span : columns_.spans()) {
    for (Index j = span.first; j < span.first + span.lags; ++j) {
      const Index ahead = j - span.leading;
      out.means[j] = ahead < span.first ? columns_.total(columns_.column(j))
                                        : out.means[ahead] + first_row_[j] - last_row_[ahead];
    }
  }
  const double mass = plain ? out.rows : columns_.unit().squaredNorm();
  out.means /= mass;
  for (Index j = 0; j < out.means.size(); ++j) {
    out.products.col(j) -= (mass * out.means[j]) * out.means;
  }
}

}  // namespace midas
