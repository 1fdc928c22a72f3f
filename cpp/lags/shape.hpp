// Nonlinear weight families.
#pragma once

#include <array>
#include <atomic>
#include <memory>
#include <optional>
#include <vector>

#include "common/types.hpp"
#include "lags/scan_grid.hpp"

namespace midas {

enum class BetaGrid { kEnds, kLeft, kRight, kInterior };

// A family of K weights that sum to one, with
//     log w_i = offset_i + sum_a features(i, a) * (theta_a - origin) + constant.
// Beta and exponential Almon both have this form, so one formula gives the derivatives of each:
//     dw / dtheta_a = w * (features_a - w'features_a).
class Shape {
 public:
  // With `first` given, only the second Beta parameter is free.
  static std::shared_ptr<Shape> beta(Index lags, BetaGrid grid, std::optional<double> first,
                                     const Vector& lower, const Vector& upper);
  // The degree is the number of bounds.
  static std::shared_ptr<Shape> exp_almon(Index lags, const Vector& lower, const Vector& upper);

  Shape(Index lags, const Vector& lower, const Vector& upper);
  ~Shape();

  Index lags() const { return features_.rows(); }
  Index size() const { return features_.cols(); }
  const Matrix& features() const { return features_; }
  // One parameter's feature, padded with zeros to whole registers.
  const double* padded_feature(Index a) const { return &padded_features_(0, a); }
  const Vector& lower() const { return lower_; }
  const Vector& upper() const { return upper_; }

  // Logarithms of the weights, shifted so that the largest is zero: nothing can overflow.
  void log_weights(const double* theta, Eigen::Ref<Vector> out) const;
  void weights(const double* theta, Eigen::Ref<Vector> out) const;
  // As `weights`, but floored near 1e-65, so that products never become slow subnormal numbers.
  void search_weights(const double* theta, Eigen::Ref<Vector> out) const;
  // Those weights and their logarithms in whole registers, with no weight in the padding.
  void padded_weights(const double* theta, double* logs, double* weights) const;
  // Of a family with one parameter: the search weights for another value in each lane.
  void lane_weights(const Pack& theta, Pack* weights) const;
  // (K, size) derivatives at the given weights.
  Matrix jacobian(const VectorView& weights) const;

  // The scan follows lines on which one parameter, `walking_parameter`, goes from bound to bound.
  // Each vector gives the other parameters of a line.
  const std::vector<Vector>& scan_lines() const { return lines_; }
  // The multiple of the usual distance between points that suits a line.
  double spacing_factor(const Vector& line) const { return line[0] < crowded_below_ ? 0.25 : 1.0; }
  Index walking_parameter() const { return walking_; }
  // Built on first use and then shared by every fit and thread.
  const ScanGrid& grid(Density density) const;
  // The memory that it holds, with the grids built so far.
  Index bytes() const;

 private:
  // To be called once the features and the offset are set.
  void pad();
  double padded_logs(const double* theta, Index reference_lag, double* logs) const;

  Matrix features_, padded_features_;
  Vector offset_, padded_offset_, is_lag_;
  double origin_ = 0.0;
  // For each parameter, the lag whose base is exactly zero (or -1): 0^p is 0, except that 0^0 is 1.
  std::vector<Index> vanishing_lag_;
  Vector lower_, upper_;
  std::vector<Vector> lines_;
  Index walking_ = 0;
  double crowded_below_ = -kInfinity;
  // Owned. They are built under no lock, so an interrupt or a fork cannot leave one held.
  mutable std::array<std::atomic<const ScanGrid*>, kDensities> grids_{};
};

}  // namespace midas
