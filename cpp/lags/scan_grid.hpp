// The trial shapes at which the global search first looks.
#pragma once

#include <vector>

#include "common/types.hpp"

namespace midas {

class Shape;

// Sparse grids serve the scan over two terms at once, fine ones the search among poles.
enum class Density { kSparse, kNormal, kFine };
constexpr int kDensities = 3;

// Points are spaced evenly in the Hellinger distance between their weights, not in theta, so the
// grid is dense exactly where the weights change quickly, whatever the family, K or bounds.
// Vectors "over the grid" have padded_size() entries, of which the first size() count.
class ScanGrid {
 public:
  struct Neighbours {
    Index before = -1, after = -1;  // on the same line
    Index below = -1, above = -1;   // nearest on the adjacent lines
  };

  // A panel of points in single precision, cut to the lags that count there and then padded with
  // zeros to a multiple of kRoughGroup.
  static constexpr int kRoughGroup = 4;
  struct RoughBand {
    struct Range {
      int begin, end;
    };
    Index first_lag;
    Eigen::Array<float, kPanelSize, Eigen::Dynamic> weights;
    Range groups[kPanelSize / kRoughGroup];  // the columns that count for each group of points
  };

  ScanGrid(const Shape& shape, Density density);

  Index size() const { return theta_.cols(); }
  Index padded_size() const { return squared_norms_.size(); }
  Index bytes() const;
  auto theta(Index point) const { return theta_.col(point); }
  const Neighbours& neighbours(Index point) const { return neighbours_[point]; }
  const Vector& squared_norms() const { return squared_norms_; }

  // out = w'Cw and out = w'v over the grid, and out = C w for one point.
  void quadratic_forms(const MatrixView& c, Vector& out) const;
  void project(const double* v, Vector& out) const;
  void multiply(const MatrixView& c, Index point, Vector& out) const;
  // Writes the points, in order, whose finite values are at least `lowest` and as high as their
  // neighbours on their lines. Returns how many there are.
  Index line_peaks(const Vector& values, double lowest, std::vector<Index>& out) const;
  const std::vector<RoughBand>& rough_bands() const { return rough_bands_; }

 private:
  // Consecutive points side by side, one a row, cut to the lags on which any of them has weight.
  struct Band {
    Index first_lag;
    Eigen::Array<double, kPanelSize, Eigen::Dynamic> weights;
  };

  void link_lines(const Vector& mean_lags);

  Matrix theta_;
  std::vector<Neighbours> neighbours_;
  std::vector<Index> line_starts_{0};
  std::vector<Band> bands_;
  std::vector<RoughBand> rough_bands_;
  Vector squared_norms_;
};

}  // namespace midas
