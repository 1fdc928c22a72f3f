// Linear maps of the rows, applied alike to the target and to every raw lag. Since they are
// linear, they commute with the weights, and the solver need not know of them.
#pragma once

#include <algorithm>
#include <utility>

#include "common/types.hpp"

namespace midas {

class RowTransform {
 public:
  virtual ~RowTransform() = default;
  virtual Index rows() const = 0;
  // In place; safe to call from several threads.
  virtual void apply(double* column) const = 0;
  virtual void undo(double* column) const = 0;
  // About the factor by which it multiplies the sum of squares of white noise.
  virtual double gain() const { return 1.0; }
};

// out[t] = sum_j band(t, j) * in[t - j]: weighted least squares with one column, and the
// transformation for AR(q) errors with q + 1.
class BandedTransform final : public RowTransform {
 public:
  explicit BandedTransform(Matrix band) : band_(std::move(band)) {}

  Index rows() const override { return band_.rows(); }
  double gain() const override { return band_.squaredNorm() / rows(); }
  void apply(double* column) const override {
    for (Index t = rows() - 1; t >= 0; --t) {
      double sum = 0.0;
      for (Index j = 0; j < std::min(band_.cols(), t + 1); ++j) sum += band_(t, j) * column[t - j];
      column[t] = sum;
    }
  }
  void undo(double* column) const override {
    for (Index t = 0; t < rows(); ++t) {
      for (Index j = 1; j < std::min(band_.cols(), t + 1); ++j)
        column[t] -= band_(t, j) * column[t - j];
      column[t] /= band_(t, 0);
    }
  }

 private:
  Matrix band_;
};

}  // namespace midas
