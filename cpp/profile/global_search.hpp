// The global search over several shape parameters, in one term or many.
#pragma once

#include <optional>
#include <vector>

#include "common/types.hpp"
#include "profile/conditional_scan.hpp"
#include "profile/newton.hpp"
#include "profile/profile.hpp"
#include "profile/screen.hpp"
#include "profile/search_result.hpp"

namespace midas {

// Scans each term's grid, and each pair's, with the other terms held at the best shapes so far;
// climbs in all parameters from the peaks; and repeats until no scan leads to anything better.
// Pairs matter because correlated regressors can trade places only by moving together. With many
// terms, a start must pass a screen first, and a rugged criterion is searched from several starts.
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

  // From first shapes to the best summit that they lead to, roughly.
  void search(int attempt, const Vector* hint, SearchResult& result);
  void choose_first_shapes(int attempt);
  double variance(const SearchResult& result) const;
  // For the terms that the scan has left free.
  bool may_screen(const SearchResult& result);
  // Whether the terms are weak or correlated, so that other first shapes may end higher.
  bool is_rugged(const SearchResult& result);
  void explore(Density density, SearchResult& result);
  // A scan of one term (first == second) or two, and the climbs that follow from it.
  void move(Index first, Index second, Density density, SearchResult& result);
  // Sets starts_ to the peaks of values_ that are at least `lowest`, the highest first.
  void collect_starts(const ScanGrid& grid, double lowest);
  NewtonClimb::End climb(SearchResult& result);
  void place(Index term, const ScanGrid& grid, Index point, Vector& theta) const;

  const Profile& profile_;
  const Index terms_;
  ConditionalScan scan_;
  Criterion criterion_;
  NewtonClimb newton_;
  std::optional<Screen> screen_;
  AtPole at_pole_ = AtPole::kLookCloser;
  Vector held_theta_, held_weights_, origin_, theta_, values_;
  std::vector<Index> peaks_;
  std::vector<Start> starts_;
  std::vector<NewtonClimb::Summit> known_;
};

}  // namespace midas
