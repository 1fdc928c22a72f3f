// Searches over a single shape parameter.
#pragma once

#include "common/types.hpp"
#include "profile/peak_climb.hpp"
#include "profile/profile.hpp"
#include "profile/search_result.hpp"

namespace midas {

// Maximises Q = (w'c)^2 / w'Cw for a profile with one term and one parameter.
class ScalarSearch {
 public:
  explicit ScalarSearch(const Profile& profile);

  // Scans the range, then refines the bracket of every promising peak.
  void global(AtPole at_pole, SearchResult& result);
  // Kaur's search: golden section over the whole range, blind to poles and to other peaks.
  // `result.theta` and `result.value` are set whether or not the point is admissible.
  void golden(int iterations, SearchResult& result);

 private:
  Local differentiate(double theta);
  void scan(const ScanGrid& grid, SearchResult& result);
  void refine_peaks(const ScanGrid& grid, SearchResult& result);
  void climb(const ScanGrid& grid, Index point, SearchResult& result);

  const Profile& profile_;
  const Profile::Term& term_;
  // Whole registers a column: the weights and their derivative, and C times each.
  Matrix weights_, c_weights_;
  Vector logs_;
  Vector numerators_, denominators_, values_;
};

}  // namespace midas
