// The criterion over one or two terms' grids, with the other terms' shapes held.
#pragma once

#include <vector>

#include "common/types.hpp"
#include "lags/rough_scan.hpp"
#include "profile/criterion.hpp"
#include "profile/profile.hpp"

namespace midas {

// Values are the whole criterion, with every slope free. A point at which the moments are not
// positive definite is +infinity if that can be a pole, and adds nothing otherwise.
class ConditionalScan {
 public:
  explicit ConditionalScan(const Profile& profile);

  // Partials out every term but `first` and `second` (which may be equal) at the given weights.
  // Terms whose weights are zero, or whose moments are not definite, are left out.
  void hold_others(const Vector& weights, Index first, Index second);
  // The part of the criterion that the held terms account for.
  double held_value() const { return held_value_; }
  // The largest share of a free term's sum of squares, at these weights, that they account for.
  double coupling(const Vector& weights);

  // Over the first term's grid.
  void scan(Density density, Vector& values);
  // For each point of the first term's grid, the highest peak over the second's.
  void scan_pair(Density density, Vector& values);
  // Where that peak is, for a point of the last such scan.
  Index partner(Index point);

  // Gives `out` the criterion of the terms that are not held, in which the held ones may also bend
  // to first order. Another scan must begin with hold_others.
  void let_others_bend(const Vector& weights, Index first, Index second, Criterion& out);

 private:
  struct Ratios {
    const ScanGrid* grid;
    Vector numerators, denominators;
    double floor;

    bool is_definite(Index point) const {
      return denominators[point] > floor * grid->squared_norms()[point];
    }
    bool all_definite() const {
      return (denominators - floor * grid->squared_norms()).minCoeff() > 0.0;
    }
  };
  struct Peak {
    double gain;  // negative if there is none
    Index point;
  };

  PaddedBlock held() const { return {z_.data(), z_.rows(), profile_.lag_count(), held_}; }
  void hold(const Profile::Term& term, const VectorView& direction);
  void ratios(const Criterion::Term& term, Density density, Ratios& out, bool may_be_rough);
  Peak peak_over_second(Index point);
  auto cross() const { return partial_.block(partial_.terms().back(), partial_.terms().front()); }
  double unusable() const { return profile_.may_have_poles() ? kInfinity : 0.0; }

  const Profile& profile_;
  Criterion partial_;  // of the terms that are not held
  // After partialling out, C is C - ZZ' and c is residual_.
  Matrix z_;
  Index held_ = 0;
  Vector residual_;
  double held_value_ = 0.0;
  Ratios first_, second_;
  RoughScan rough_;
  Vector projected_, row_, remaining_, gains_, overlaps_, direction_, tangent_;
  std::vector<Index> peaks_;
};

}  // namespace midas
