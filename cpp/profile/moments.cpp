#include "profile/moments.hpp"

#include <algorithm>

#include "common/dots.hpp"

namespace midas {

MomentBuilder::MomentBuilder(const LagColumns& columns)
    : columns_(columns), first_row_(columns.count()), last_row_(columns.count()) {
  lay_out();
}

void MomentBuilder::lay_out() {
  order_.clear();
  starts_.clear();
  for (const LagColumns::Span& span : columns_.spans()) {
    for (Index k = 0; k < span.leading; ++k) order_.push_back(span.first + k);
  }
  leading_ = static_cast<Index>(order_.size());
  for (const LagColumns::Span& span : columns_.spans()) {
    for (Index k = span.leading; k < span.lags; ++k) order_.push_back(span.first + k);
  }
  for (Index column : order_) starts_.push_back(columns_.data(column));
}

// Leading columns end in zeros, so the last partial register needs no special case.
void MomentBuilder::multiply_leading(Matrix& products) const {
  for (Index begin = 0; begin < columns_.rows(); begin += kDotBlock) {
    const Index end = std::min(begin + kDotBlock, columns_.rows());
    for_each_dot(starts_.data(), leading_, starts_.data(), columns_.count(), begin, end, true,
                 [&](Index i, Index j, double part) {
                   double& product = products(order_[i], order_[j]);
                   product = part + (begin > 0 ? product : 0.0);
                   products(order_[j], order_[i]) = product;
                 });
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
