#include "profile/moments.hpp"

#include <algorithm>

#include "common/dots.hpp"
#include "common/packs.hpp"

namespace midas {

MomentBuilder::MomentBuilder(const LagColumns& columns)
    : columns_(columns), changes_(columns.count()), middles_(columns.count()) {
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

double MomentBuilder::find_means(Vector& means) const {
  const double mass = columns_.unit().size() == 0 ? columns_.rows() : columns_.unit().squaredNorm();
  const double scale = 1.0 / mass;
  for (const LagColumns::Span& span : columns_.spans()) {
    for (Index j = span.first; j < span.first + span.lags; ++j) {
      const Index ahead = j - span.leading;
      means[j] = ahead < span.first ? columns_.total(columns_.column(j)) / mass
                                    : means[ahead] + scale * changes_[j];
    }
  }
  return mass;
}

// Leading columns end in zeros, so the last partial register needs no special case.
void MomentBuilder::multiply_leading(double mass, Moments& out) const {
  const Index count = columns_.count();
  const Index* const order = order_.data();
  const double* const means = out.means.data();
  double* const products = out.products.data();
  for (Index begin = 0; begin < columns_.rows(); begin += kDotBlock) {
    const Index end = std::min(begin + kDotBlock, columns_.rows());
    for_each_dot(starts_.data(), leading_, starts_.data(), count, begin, end, true,
                 [=](Index left, Index right, double part) {
                   const Index i = order[left], j = order[right];
                   part += begin > 0 ? products[i + j * count] : -mass * means[i] * means[j];
                   products[i + j * count] = products[j + i * count] = part;
                 });
  }
}

// When a row f takes the place of a row l, the centred products gain dh' + hd', where d = f - l and
// h is the average of f about the new means and l about the old.
void MomentBuilder::extend_to_trailing(Moments& out) {
  const Index count = columns_.count();
  for (const LagColumns::Span& span : columns_.spans()) {
    for (Index j = span.first + span.leading; j < span.first + span.lags; ++j)
      middles_[j] = 0.5 * (middles_[j] - out.means[j] - out.means[j - span.leading]);
  }
  for (const LagColumns::Span& left : columns_.spans()) {
    const Index first = left.first + left.leading, rows = left.lags - left.leading;
    if (rows == 0) continue;
    const double *const changes = &changes_[first], *const middles = &middles_[first];
    for (const LagColumns::Span& right : columns_.spans()) {
      const Index back = right.leading * count + left.leading, end = right.first + right.lags;
      for (Index j = right.first + right.leading; j < end; ++j) {
        double* const column = &out.products(first, j);
        const double change = changes_[j], middle = middles_[j];
        fill_exactly(column, rows, [=](auto at) {
          return at(column - back) + middle * at(changes) + change * at(middles);
        });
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
  for (const LagColumns::Span& span : columns_.spans()) {
    for (Index j = span.first + span.leading; j < span.first + span.lags; ++j) {
      const double entering = columns_.data(j)[0], leaving = columns_.data(j)[rows];
      changes_[j] = entering - leaving;
      middles_[j] = entering + leaving;
    }
  }
  const double mass = centred ? find_means(out.means) : 0.0;
  multiply_leading(mass, out);
  extend_to_trailing(out);

  for (std::size_t w = 0; w < columns_.spans().size(); ++w) {
    const LagColumns::Span& span = columns_.spans()[w];
    const auto squares = [&](Index j) {
      return out.products(j, j) + mass * out.means[j] * out.means[j];
    };
    // A column's products come from the leading ones and those before it, never from older lags.
    double largest = 0.0;
    for (Index j = span.first; j < span.first + span.leading; ++j)
      largest = std::max(largest, squares(j));
    for (Index j = span.first; j < span.first + span.lags; ++j) {
      largest = std::max(largest, squares(j));
      out.rounding[j] = kRelativeRounding * largest + columns_.rounding(w);
    }
  }
}

}  // namespace midas
