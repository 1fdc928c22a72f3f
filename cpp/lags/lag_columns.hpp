// Lag-matrix assembly.
#pragma once

#include <algorithm>
#include <vector>

#include "common/types.hpp"
#include "lags/row_transform.hpp"

namespace midas {

// K consecutive lags of one series: row t, column k is series[newest[t] - k].
struct Window {
  Index series;
  Index lags;
  std::vector<Index> newest;

  // The constant distance between rows, or zero where there is none.
  Index step() const;
  // Throws unless every lag lies inside a series of this length.
  void check(Index length) const;
};

// The median, of a series' first, middle and last values.
inline double typical_value(double a, double b, double c) {
  return std::max(std::min(a, b), std::min(std::max(a, b), c));
}

// Writes one row of a lag matrix, with NaN for lags outside the series.
void write_lags(const double* series, Index length, Index newest, Index lags, double* out);

// The columns of several windows, each contiguous in time. Where rows are a constant m apart,
// column k + m is column k one row later, so the two share their memory and a window takes
// n * m values, not n * K.
class LagColumns {
 public:
  // Of a window's columns the first `leading` are stored; each other one trails the column
  // `leading` places before it.
  struct Span {
    Index first, lags, leading;
  };

  // The windows and the transform must outlive this object. Transformed columns share nothing.
  explicit LagColumns(const std::vector<Window>& windows, const RowTransform* transform = nullptr);

  // To be called again after the rows of the windows have changed.
  void lay_out();
  // Copies the data in. With `shifted`, a typical value of each series is subtracted first, so
  // that a large level cannot swamp the variation in the cross-products.
  void load(const double* const* series, bool shifted);

  Index rows() const { return rows_; }
  Index count() const { return shifts_.size(); }
  const std::vector<Span>& spans() const { return spans_; }
  const Vector& shifts() const { return shifts_; }
  // The transformed column of ones; empty without a transform.
  const Vector& unit() const { return unit_; }
  // The product of that column with another.
  double total(const VectorView& values) const {
    return transform_ ? values.dot(unit_.head(rows_)) : values.sum();
  }
  // By window, the sum of squares that rounding of the data, or in the transform, could produce.
  double rounding(std::size_t window) const { return rounding_[window]; }
  // A panel's worth of values past the end may be read; after a leading column they are zero.
  const double* data(Index column) const { return storage_.data() + starts_[column]; }
  Eigen::Map<const Vector> column(Index column) const { return {data(column), rows_}; }

  // out = offset * unit + sum_k coefficients[k] * column(first + k); `out` needs padded_rows()
  // entries.
  void combine(Index first, const VectorView& coefficients, double offset, double* out) const;
  Index padded_rows() const { return round_up(rows_, kPanelSize); }

 private:
  const std::vector<Window>& windows_;
  const RowTransform* transform_;
  Index rows_ = 0;
  std::vector<Span> spans_;
  std::vector<Index> steps_, starts_;
  Vector storage_, shifts_, unit_, rounding_;
};

}  // namespace midas
