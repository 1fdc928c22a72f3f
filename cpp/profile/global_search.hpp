// The global search over several shape parameters, in one term or many.
#pragma once

#include <vector>

#include "common/types.hpp"
#include "profile/conditional_scan.hpp"
#include "profile/newton.hpp"
#include "profile/profile.hpp"
#include "profile/search_result.hpp"

namespace midas {

// Scans each term's grid, and each pair's, with the other terms held at the best shapes so far;
// climbs in all parameters from the peaks; and repeats until no scan leads to anything better.
// Pairs matter because correlated regressors can trade places only by moving together.
class GlobalSearch {
 public:
  explicit GlobalSearch(const Profile& profile);

  // `hint`, if not null, is one more starting point.
  void run(AtPole at_pole, const Vector* hint, SearchResult& result);

 private:
  struct Start {
    double value;
    Index point;
    bool summit;  // higher than the adjacent lines too
  };

  void choose_first_shapes();
  void explore(Density density, SearchResult& result);
  // A scan of one term (first == second) or two, and the climbs that follow from it.
  void move(Index first, Index second, Density density, SearchResult& result);
  void collect_starts(const ScanGrid& grid);
  NewtonClimb::End climb(SearchResult& result);
  void place(Index term, const ScanGrid& grid, Index point, Vector& theta) const;

  const Profile& profile_;
  const Index terms_;
  ConditionalScan scan_;
  NewtonClimb newton_;
  AtPole at_pole_ = AtPole::kLookCloser;
  Vector held_theta_, held_weights_, origin_, theta_, values_;
  std::vector<Index> partners_;
  std::vector<Start> starts_;
  std::vector<NewtonClimb::Summit> known_;
};

}  // namespace midas
