#include "panel/scatter.hpp"

#include <cmath>

#include "common/gram.hpp"
#include "panel/overlap.hpp"

namespace midas {
namespace {

// Variation below 1e-12 of a column's level is what removing the effects leaves of a constant.
constexpr double kAbsorbedShare = 1e-24;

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
  for (Index entity = 0; entity < rows.entities(); ++entity) {
    double* const mean = &means_(0, entity);
    rows.mean(entity, offsets_, mean);
    level_squares_ += rows.count(entity) * means_.col(entity).cwiseAbs2();
    for (Index row = rows.first_row(entity); row < rows.first_row(entity + 1); ++row) {
      double* const values = gram.next_row();
      rows.read(entity, rows.period(row), mean, offsets_, values);
      if (!overlap.trailing().empty()) overlap.add(entity, row, values);
    }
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
