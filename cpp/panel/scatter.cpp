#include "panel/scatter.hpp"

#include <algorithm>
#include <cmath>

#include "common/gram.hpp"
#include "panel/overlap.hpp"

namespace midas {
namespace {

// Variation below 1e-12 of a column's level is what removing the effects leaves of a constant.
constexpr double kAbsorbedShare = 1e-24;
constexpr Index kWidestCentredInPlace = 64;

// Writes the mean of `count` rows of `stride` values, and subtracts it from them.
void centre_rows(double* rows, Index count, Index stride, double* mean) {
  for (Index j = 0; j < stride; j += kPackSize) {
    Pack sum = Pack::Zero();
    for (Index i = 0; i < count; ++i) sum += Pack::Map(rows + i * stride + j);
    const Pack middle = sum * (1.0 / static_cast<double>(count));
    for (Index i = 0; i < count; ++i) Pack::Map(rows + i * stride + j) -= middle;
    Pack::Map(mean + j) = middle;
  }
}

}  // namespace

Scatter::Scatter(const PanelRows& rows, const Matrix& offsets)
    : rows_(rows), means_(rows.stride(), rows.entities()) {
  level_squares_.setZero(rows.stride());
  if (offsets.size() > 0) {
    offsets_.setZero(rows.stride(), rows.periods());
    offsets_.topRows(rows.width()) = offsets;
    level_squares_ = rows.rows() * offsets_.cwiseAbs2().rowwise().maxCoeff();
  }
  Overlap overlap(rows, offsets.size() > 0);
  Gram gram(rows.width(), overlap.trailing());
  const Vector zeros = Vector::Zero(rows.stride());
  for (Index entity = 0; entity < rows.entities(); ++entity) {
    double* const mean = &means_(0, entity);
    const Index end = rows.first_row(entity + 1);
    // A small entity is read once, and centred where it lies.
    const bool is_small = rows.width() <= kWidestCentredInPlace && rows.count(entity) > 0 &&
                          rows.count(entity) <= Gram::kMostRows;
    if (!is_small) rows.mean(entity, offsets_, mean);
    for (Index first = rows.first_row(entity); first < end; first += Gram::kMostRows) {
      const Index count = std::min(Gram::kMostRows, end - first);
      double* const values = gram.next_rows(count);
      rows.read_rows(entity, first, count, is_small ? zeros.data() : mean, offsets_, values);
      if (is_small) centre_rows(values, count, rows.stride(), mean);
      if (overlap.trailing().empty()) continue;
      for (Index i = 0; i < count; ++i) overlap.add(entity, first + i, values + i * rows.stride());
    }
    level_squares_ += rows.count(entity) * means_.col(entity).cwiseAbs2();
  }
  gram.finish(within_);
  overlap.complete(within_);
}

void Scatter::moments(const Vector& keep, bool constant, Moments& out) const {
  const Index width = rows_.width();
  out.rows = static_cast<double>(rows_.rows());
  out.products = within_;
  out.means.setZero(width);
  if (keep.any()) {
    Vector masses = keep.cwiseAbs2();
    for (Index entity = 0; entity < rows_.entities(); ++entity) {
      masses[entity] *= rows_.count(entity);
    }
    if (constant) out.means = means_.topRows(width) * masses / masses.sum();
    Gram gram(width);
    for (Index entity = 0; entity < rows_.entities(); ++entity) {
      Vector::Map(gram.next_row(), width) =
          std::sqrt(masses[entity]) * (means_.col(entity).head(width) - out.means);
    }
    gram.finish(out.products);
    out.products += within_;
  }
  out.rounding.resize(width);
  Index first = 0;
  for (const PanelWindow& window : rows_.windows()) {
    out.rounding.segment(first, window.lags)
        .setConstant(kRelativeRounding *
                         out.products.diagonal().segment(first, window.lags).maxCoeff() +
                     kAbsorbedShare * level_squares_.segment(first, window.lags).maxCoeff());
    first += window.lags;
  }
}

}  // namespace midas
