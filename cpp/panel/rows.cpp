#include "panel/rows.hpp"

#include <algorithm>
#include <stdexcept>

namespace midas {

PanelRows::PanelRows(std::vector<PanelWindow> windows, const bool* used)
    : windows_(std::move(windows)), starts_{0} {
  for (const PanelWindow& window : windows_) width_ += window.lags;
  periods_.reserve(std::count(used, used + entities() * periods(), true));
  starts_.reserve(entities() + 1);
  for (Index entity = 0; entity < entities(); ++entity) {
    for (Index period = 0; period < periods(); ++period) {
      if (*used++) periods_.push_back(static_cast<int>(period));
    }
    starts_.push_back(static_cast<Index>(periods_.size()));
    if (count(entity) > 0) check_inside(entity);
  }
}

void PanelRows::check_inside(Index entity) const {
  for (const PanelWindow& window : windows_) {
    const Index* const slots = window.slots(entity);
    Index lowest = window.length, highest = -1;
    for (Index row = starts_[entity]; row < starts_[entity + 1]; ++row) {
      lowest = std::min(lowest, slots[periods_[row]]);
      highest = std::max(highest, slots[periods_[row]]);
    }
    if (window.members[entity] < 0 || lowest < window.lags - 1 || highest >= window.length)
      throw std::invalid_argument("a row lacks its lags");
  }
}

void PanelRows::read_rows(Index entity, Index first, Index count, const double* centre,
                          const Matrix& offsets, double* out) const {
  const int* const periods = &periods_[first];
  const Index step = stride();
  // Narrow rows are quicker a column at a time, as then the inner loops are the long ones.
  constexpr Index kWidestByColumn = 64;
  if (width_ > kWidestByColumn) {
    for (Index i = 0; i < count; ++i) read(entity, periods[i], centre, offsets, out + i * step);
    return;
  }
  Index column = 0;
  for (const PanelWindow& window : windows_) {
    const double* const series = window.row(entity);
    const Index* const slots = window.slots(entity);
    const Index lags = window.lags;
    Index k = 0;
    for (; k + kPackSize <= lags; k += kPackSize, column += kPackSize) {
      const Pack middle = Pack::Map(centre + column);
      for (Index i = 0; i < count; ++i) {
        const double* const oldest = series + slots[periods[i]] - k - (kPackSize - 1);
        Pack::Map(out + i * step + column) = Pack::Map(oldest).reverse() - middle;
      }
    }
    for (; k < lags; ++k, ++column) {
      const double middle = centre[column];
      for (Index i = 0; i < count; ++i)
        out[i * step + column] = series[slots[periods[i]] - k] - middle;
    }
  }
  if (offsets.size() == 0) return;
  for (Index i = 0; i < count; ++i) Vector::Map(out + i * step, step) -= offsets.col(periods[i]);
}

void PanelRows::mean(Index entity, const Matrix& offsets, double* out) const {
  auto total = Vector::Map(out, stride());
  total.setZero();
  if (count(entity) == 0) return;
  // A few rows at a time, so that the sums stay in registers.
  constexpr Index kRowsAtOnce = 24;
  const double* lag_zero[kRowsAtOnce];
  for (const PanelWindow& window : windows_) {
    const double* const series = window.row(entity);
    const Index* const slots = window.slots(entity);
    for (Index first = starts_[entity]; first < starts_[entity + 1]; first += kRowsAtOnce) {
      const Index rows = std::min(kRowsAtOnce, starts_[entity + 1] - first);
      for (Index i = 0; i < rows; ++i) lag_zero[i] = series + slots[periods_[first + i]];
      Index k = 0;
      for (; k + kPackSize <= window.lags; k += kPackSize) {
        Pack sum = Pack::Zero();
        for (Index i = 0; i < rows; ++i) sum += Pack::Map(lag_zero[i] - k - (kPackSize - 1));
        Pack::Map(out + k) += sum.reverse();
      }
      for (; k < window.lags; ++k) {
        double sum = 0.0;
        for (Index i = 0; i < rows; ++i) sum += lag_zero[i][-k];
        out[k] += sum;
      }
    }
    out += window.lags;
  }
  if (offsets.size() > 0) {
    for (Index row = starts_[entity]; row < starts_[entity + 1]; ++row) {
      total -= offsets.col(periods_[row]);
    }
  }
  total *= 1.0 / static_cast<double>(count(entity));
}

Matrix PanelRows::period_sums(bool within) const {
  const Matrix none;
  Matrix sums = Matrix::Zero(stride(), periods());
  Vector centre = Vector::Zero(stride()), values = centre;
  for (Index entity = 0; entity < entities(); ++entity) {
    if (within) mean(entity, none, centre.data());
    for (Index row = starts_[entity]; row < starts_[entity + 1]; ++row) {
      read(entity, periods_[row], centre.data(), none, values.data());
      sums.col(periods_[row]) += values;
    }
  }
  return sums.topRows(width_);
}

}  // namespace midas
