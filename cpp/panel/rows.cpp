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
      if (!*used++) continue;
      for (const PanelWindow& window : windows_) {
        if (!window.inside(entity, period)) throw std::invalid_argument("a row lacks its lags");
      }
      periods_.push_back(static_cast<int>(period));
    }
    starts_.push_back(static_cast<Index>(periods_.size()));
  }
}

void PanelRows::mean(Index entity, const Matrix& offsets, double* out) const {
  auto total = Vector::Map(out, stride());
  total.setZero();
  if (count(entity) == 0) return;
  // A few rows at a time, so that the sums stay in registers.
  constexpr Index kRowsAtOnce = 16;
  const double* lag_zero[kRowsAtOnce];
  for (const PanelWindow& window : windows_) {
    for (Index first = starts_[entity]; first < starts_[entity + 1]; first += kRowsAtOnce) {
      const Index rows = std::min(kRowsAtOnce, starts_[entity + 1] - first);
      for (Index i = 0; i < rows; ++i) lag_zero[i] = window.lag_zero(entity, periods_[first + i]);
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
