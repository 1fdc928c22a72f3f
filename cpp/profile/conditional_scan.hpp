// The criterion over one or two terms' grids, with the other terms' shapes held.
#pragma once

#include <array>
#include <vector>

#include "common/types.hpp"
#include "profile/profile.hpp"

namespace midas {

// Values are the whole criterion, with every slope free. A point at which the moments are not
// positive definite is +infinity if that can be a pole, and adds nothing otherwise.
class ConditionalScan {
 public:
  explicit ConditionalScan(const Profile& profile);

  // To be called whenever the profile's matrices change.
  void forget();
  // Partials out every term but `first` and `second` (which may be equal) at the given weights.
  // Terms whose weights are zero, or whose moments are not definite, are left out.
  void hold_others(const Vector& weights, Index first, Index second);
  // The part of the criterion that the held terms account for.
  double held_value() const { return held_value_; }

  void scan(Index term, Density density, Vector& values);
  // For each point of the first term's grid, the highest peak over the second's and where it is.
  void scan_pair(Index first, Index second, Density density, Vector& values,
                 std::vector<Index>& partners);

 private:
  struct Ratios {
    Vector numerators, denominators, floors;
  };

  void ratios(Index term, Density density, Ratios& out);
  double unusable() const { return profile_.may_have_poles() ? kInfinity : 0.0; }

  const Profile& profile_;
  std::vector<std::array<Vector, kDensities>> own_forms_;  // w'Cw by term and grid; empty if stale
  // After partialling out, C is C - ZZ' and c is residual_.
  Matrix z_;
  Index held_ = 0;
  Vector residual_;
  double held_value_ = 0.0;
  Ratios first_, second_;
  Matrix cross_;
  Vector projected_, row_, remaining_, gains_;
};

// Whether a finite value is at least as high as its neighbours on its line of the grid.
inline bool is_line_peak(const ScanGrid& grid, const Vector& values, Index point) {
  const ScanGrid::Neighbours& near = grid.neighbours(point);
  const double value = values[point];
  return value < kInfinity && (near.before < 0 || value > values[near.before]) &&
         (near.after < 0 || value >= values[near.after]);
}

}  // namespace midas
