#include "panel/overlap.hpp"

#include <cmath>

namespace midas {
namespace {

// Below these, the two extra rows of each entity cost about what they save.
constexpr Index kFewestTrailing = 24;
constexpr Index kFewestRowsEach = 4;

// The distance between neighbouring rows of an entity, or zero unless it is always the same.
Index common_step(const PanelRows& rows, const PanelWindow& window) {
  Index step = 0;
  for (Index entity = 0; entity < rows.entities(); ++entity) {
    for (Index row = rows.first_row(entity) + 1; row < rows.first_row(entity + 1); ++row) {
      const Index own =
          window.slot(entity, rows.period(row)) - window.slot(entity, rows.period(row - 1));
      if (own <= 0 || (step > 0 && own != step)) return 0;
      step = own;
    }
  }
  return step;
}

}  // namespace

std::vector<Overlap::Column> Overlap::find_columns(const PanelRows& rows) {
  std::vector<Column> columns;
  if (rows.width() <= kFewestTrailing || rows.rows() < kFewestRowsEach * rows.entities()) return {};
  Index first = 0;
  for (const PanelWindow& window : rows.windows()) {
    const Index step = window.lags > 1 ? common_step(rows, window) : 0;
    for (Index k = step; step > 0 && k < window.lags; ++k)
      columns.push_back({first + k, first + k - step});
    first += window.lags;
  }
  if (static_cast<Index>(columns.size()) < kFewestTrailing) columns.clear();
  return columns;
}

Overlap::Overlap(const PanelRows& rows, bool has_offsets)
    : rows_(rows),
      columns_(has_offsets ? std::vector<Column>() : find_columns(rows)),
      trailing_(columns_.empty() ? 0 : rows.width()),
      entering_(static_cast<Index>(columns_.size())),
      leaving_(static_cast<Index>(columns_.size())) {
  for (const Column& column : columns_) trailing_[column.own] = true;
}

void Overlap::add(Index entity, Index row, const double* values) {
  const Index count = rows_.count(entity), place = row - rows_.first_row(entity);
  if (columns_.empty() || count < 2 || (place > 0 && place < count - 1)) return;
  const double scale = std::sqrt(count / (count - 1.0));
  double* out = (place == 0 ? entering_ : leaving_).next_row();
  for (const Column& column : columns_)
    *out++ = scale * values[place == 0 ? column.own : column.ahead];
}

void Overlap::complete(Matrix& within) {
  Matrix entered, left;
  entering_.finish(entered);
  leaving_.finish(left);
  for (Index j = 0; j < entered.cols(); ++j) {
    for (Index i = 0; i < entered.rows(); ++i) {
      within(columns_[i].own, columns_[j].own) =
          within(columns_[i].ahead, columns_[j].ahead) + (entered(i, j) - left(i, j));
    }
  }
}

}  // namespace midas
