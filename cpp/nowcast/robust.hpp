// Summaries of a series that its outliers do not move. A NaN is a missing value.
#pragma once

#include <vector>

#include "common/types.hpp"

namespace midas {

// Spreads from the median beyond which a value is extreme: 6.7 standard deviations of a normal
// series.
constexpr double kReach = 5.0;

// With linear interpolation. It reorders `values`, of which there must be some.
double quantile(std::vector<double>& values, double share);

struct Scale {
  double centre = 0.0, spread = 0.0;

  // A NaN stays one.
  double clip(double value, double reach = kReach) const;
};

// The median and the interquartile range. Where most values are equal, the spread is the 90th
// percentile of the others' distances from them. It is zero for a constant.
Scale scale_of(const VectorView& values);

// Held within kReach of their own scale.
Vector clipped(const VectorView& values);

// Each value less the one `lag` before; NaN for the first so many.
Vector changes(const VectorView& values, Index lag = 1);

struct Summary {
  Index count = 0;
  double mean = 0.0, variance = 0.0;
};

Summary summarise(const VectorView& values);

// One less half the variance of the changes over `lag` slots, as a share of that of the values,
// both clipped. It is the autocorrelation of a stationary series, and near one for a trend.
double persistence(const VectorView& values, Index lag);

}  // namespace midas
