#include "lags/scan_grid.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "common/interrupt.hpp"
#include "lags/shape.hpp"

namespace midas {
namespace {

constexpr double kNegligibleWeight = 1e-12;
constexpr double kNegligibleRoughWeight = 1e-8;

// The rows [begin, end) outside which no weight counts.
std::pair<Index, Index> weighted_lags(const MatrixView& weights, double negligible) {
  Index begin = 0, end = weights.rows();
  while (begin < end - 1 && weights.row(begin).maxCoeff() < negligible) ++begin;
  while (begin < end - 1 && weights.row(end - 1).maxCoeff() < negligible) --end;
  return {begin, end};
}

ScanGrid::RoughBand rough_band(const Matrix& weights) {
  constexpr int kGroup = ScanGrid::kRoughGroup;
  const auto [begin, end] = weighted_lags(weights, kNegligibleRoughWeight);
  const auto kept = weights.middleRows(begin, end - begin);
  ScanGrid::RoughBand band{begin, {}, {}};
  band.weights.setZero(kPanelSize, round_up(end - begin, kGroup));
  // Zeros, since products of tiny weights would be slow subnormal numbers.
  band.weights.leftCols(end - begin) =
      (kept.array() < kNegligibleRoughWeight).select(0.0, kept).transpose().cast<float>();
  for (int first = 0; first < kPanelSize; first += kGroup) {
    const auto [from, to] = weighted_lags(kept.middleCols(first, kGroup), kNegligibleRoughWeight);
    band.groups[first / kGroup] = {static_cast<int>(from), static_cast<int>(to)};
  }
  return band;
}

double spacing_for(const Shape& shape, Density density) {
  const bool one_line = shape.size() == 1;
  switch (density) {
    case Density::kSparse:
      return one_line ? 0.12 : shape.size() == 2 ? 0.4 : 0.8;
    case Density::kNormal:
      return one_line ? 0.065 : shape.size() == 2 ? 0.22 : 0.35;
    case Density::kFine:
      break;
  }
  return one_line ? 0.006 : shape.size() == 2 ? 0.1 : 0.3;
}

// Moves one parameter of a shape, measuring the Hellinger distance that its weights travel.
class LineWalker {
 public:
  LineWalker(const Shape& shape, const Vector& line)
      : shape_(shape), theta_(line), anchor_(shape.lags()), roots_(shape.lags()) {}

  std::vector<double> stops(double spacing) {
    const double lower = shape_.lower()[shape_.walking_parameter()];
    const double upper = shape_.upper()[shape_.walking_parameter()];
    anchor_at(lower);
    // Narrow bounds still get several points.
    spacing = std::min(spacing, std::max(distance_to(upper) / 4.0, 0.1 * spacing));
    std::vector<double> found{lower};
    double stride = (upper - lower) / 64.0;
    while (found.back() != upper) {
      const double next = advance(found.back(), upper, spacing, stride);
      stride = next - found.back();
      found.push_back(next);
    }
    for (int side = 0; side < 2; ++side) {
      soften_plateau(found, spacing);
      std::reverse(found.begin(), found.end());
    }
    return found;
  }

 private:
  double distance_to(double value) {
    checkpoint(20 * shape_.lags());
    theta_[shape_.walking_parameter()] = value;
    shape_.log_weights(theta_.data(), roots_);
    roots_ = (0.5 * roots_.array()).max(-100.0).exp();
    roots_.normalize();
    return (roots_ - anchor_).norm();
  }

  void anchor_at(double value) {
    anchor_.setZero();
    distance_to(value);
    anchor_ = roots_;
  }

  // The value between `from` and `limit` that lies about `distance` from `from`.
  double advance(double from, double limit, double distance, double stride) {
    anchor_at(from);
    double near = from, far = limit;
    bool bracketed = false;
    for (int attempt = 0; attempt < 200; ++attempt) {
      double trial = 0.5 * (near + far);
      if (!bracketed) trial = std::abs(stride) < std::abs(limit - from) ? from + stride : limit;
      const double reached = distance_to(trial);
      if (reached > 1.05 * distance) {
        far = trial;
        bracketed = true;
      } else if (reached >= 0.9 * distance || trial == limit) {
        return trial;
      } else {
        near = trial;
        stride *= std::min(4.0, distance / (reached + 1e-300));
      }
    }
    return far;
  }

  // Where a line ends with all weight on one lag, the criterion is flat and gives a climb no
  // direction. Points just off the plateau do. A lone line also keeps its end, as a bracket.
  void soften_plateau(std::vector<double>& found, double spacing) {
    const double end = found.back();
    anchor_at(end);
    if (anchor_.maxCoeff() < 1.0 - 1e-6 || distance_to(found.front()) < spacing) return;
    while (distance_to(found.back()) < 0.6 * spacing) found.pop_back();
    for (double share : {0.5, 0.25, 0.1}) {
      found.push_back(advance(end, found.back(), share * spacing, 0.5 * (found.back() - end)));
    }
    if (shape_.size() == 1) found.push_back(end);
  }

  const Shape& shape_;
  Vector theta_, anchor_, roots_;
};

}  // namespace

ScanGrid::ScanGrid(const Shape& shape, Density density) {
  const std::vector<Vector>& lines = shape.scan_lines();
  const std::size_t line_stride = density == Density::kSparse && shape.size() > 1 ? 2 : 1;
  std::vector<double> flat_theta;
  for (std::size_t line = 0; line < lines.size(); line += line_stride) {
    Vector theta = lines[line];
    const double factor = density == Density::kSparse ? 1.0 : shape.spacing_factor(theta);
    const auto stops = LineWalker(shape, theta).stops(factor * spacing_for(shape, density));
    for (double stop : stops) {
      theta[shape.walking_parameter()] = stop;
      flat_theta.insert(flat_theta.end(), theta.data(), theta.data() + theta.size());
    }
    line_starts_.push_back(line_starts_.back() + static_cast<Index>(stops.size()));
  }
  theta_ = Matrix::Map(flat_theta.data(), shape.size(), line_starts_.back());

  const Index lags = shape.lags();
  const Vector positions = Vector::LinSpaced(lags, 0.0, lags - 1.0);
  Vector mean_lags(round_up(size(), kPanelSize));
  squared_norms_.resize(mean_lags.size());
  Matrix weights(lags, kPanelSize);
  for (Index first = 0; first < size(); first += kPanelSize) {
    for (Index lane = 0; lane < kPanelSize; ++lane) {
      shape.search_weights(&theta_(0, std::min(first + lane, size() - 1)), weights.col(lane));
      mean_lags[first + lane] = positions.dot(weights.col(lane));
      squared_norms_[first + lane] = weights.col(lane).squaredNorm();
    }
    checkpoint(20 * weights.size());
    const auto [begin, end] = weighted_lags(weights, kNegligibleWeight);
    bands_.push_back({begin, weights.middleRows(begin, end - begin).transpose()});
    rough_bands_.push_back(rough_band(weights));
  }
  link_lines(mean_lags);
}

void ScanGrid::link_lines(const Vector& mean_lags) {
  // The mean lag is monotone along every line, in the same direction, so one pass pairs two lines.
  const auto link = [&](std::size_t from, std::size_t to, Index Neighbours::* side) {
    const double direction = mean_lags[line_starts_[to + 1] - 1] - mean_lags[line_starts_[to]];
    Index nearest = line_starts_[to];
    for (Index point = line_starts_[from]; point < line_starts_[from + 1]; ++point) {
      while (nearest + 1 < line_starts_[to + 1] &&
             direction * (2.0 * mean_lags[point] - mean_lags[nearest] - mean_lags[nearest + 1]) >
                 0.0) {
        ++nearest;
      }
      neighbours_[point].*side = nearest;
    }
  };
  neighbours_.resize(size());
  for (std::size_t line = 0; line + 1 < line_starts_.size(); ++line) {
    for (Index point = line_starts_[line] + 1; point < line_starts_[line + 1]; ++point) {
      neighbours_[point].before = point - 1;
      neighbours_[point - 1].after = point;
    }
    if (line > 0) {
      link(line, line - 1, &Neighbours::below);
      link(line - 1, line, &Neighbours::above);
    }
  }
}

void ScanGrid::quadratic_forms(const MatrixView& c, Vector& out) const {
  out.resize(padded_size());
  double* result = out.data();
  for (const Band& band : bands_) {
    Panel total = Panel::Zero();
    const auto& weights = band.weights;
    const Index odd = weights.cols() % 2;
    if (odd) total = 0.5 * c(band.first_lag, band.first_lag) * weights.col(0).square();
    // Two columns at a time share their loads of the weights.
    for (Index k = odd; k < weights.cols(); k += 2) {
      const double* left = c.col(band.first_lag + k).data() + band.first_lag;
      const double* right = c.col(band.first_lag + k + 1).data() + band.first_lag;
      Panel above_left = 0.5 * left[k] * weights.col(k);
      Panel above_right = right[k] * weights.col(k) + 0.5 * right[k + 1] * weights.col(k + 1);
      for (Index l = 0; l < k; ++l) {
        const Panel shared = weights.col(l);
        above_left += left[l] * shared;
        above_right += right[l] * shared;
      }
      total += above_left * weights.col(k) + above_right * weights.col(k + 1);
    }
    if (band.weights.cols() > 256) checkpoint(band.weights.size() * band.weights.cols());
    Panel::Map(result) = 2.0 * total;
    result += kPanelSize;
  }
}

void ScanGrid::project(const double* v, Vector& out) const {
  out.resize(padded_size());
  double* result = out.data();
  for (const Band& band : bands_) {
    Panel total = Panel::Zero();
    for (Index k = 0; k < band.weights.cols(); ++k) {
      total += v[band.first_lag + k] * band.weights.col(k);
    }
    Panel::Map(result) = total;
    result += kPanelSize;
  }
}

// Without branches, as the peaks fall anywhere.
Index ScanGrid::line_peaks(const Vector& values, double lowest, std::vector<Index>& out) const {
  out.resize(size() + 1);
  Index* next = out.data();
  const double* const value = values.data();
  for (std::size_t line = 0; line + 1 < line_starts_.size(); ++line) {
    const Index first = line_starts_[line], last = line_starts_[line + 1] - 1;
    bool rose = true;
    for (Index point = first; point < last; ++point) {
      const bool rises = value[point + 1] > value[point];
      *next = point;
      next += rose > rises;
      rose = rises;
    }
    *next = last;
    next += rose;
  }
  const auto is_out = [=](Index point) {
    return !(value[point] >= lowest && value[point] < kInfinity);
  };
  return std::remove_if(out.data(), next, is_out) - out.data();
}

void ScanGrid::multiply(const MatrixView& c, Index point, Vector& out) const {
  const Band& band = bands_[point / kPanelSize];
  out.noalias() = c.middleCols(band.first_lag, band.weights.cols()) *
                  band.weights.row(point % kPanelSize).matrix().transpose();
}

Index ScanGrid::bytes() const {
  Index total = (theta_.size() + padded_size()) * sizeof(double) + size() * sizeof(Neighbours);
  for (const Band& band : bands_) total += band.weights.size() * sizeof(double);
  for (const RoughBand& band : rough_bands_) total += band.weights.size() * sizeof(float);
  return total;
}

}  // namespace midas
