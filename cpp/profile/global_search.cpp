#include "profile/global_search.hpp"

#include <algorithm>
#include <cmath>

namespace midas {
namespace {

// Climbs are rough until the best is known; then that one is finished to rounding error.
constexpr double kRoughTolerance = 1e-8;
// Climbs from each scan: from peaks that top the adjacent lines too, and from other line peaks,
// which mark ridges that the grid cannot resolve. Climbs that end at a pole do not count.
constexpr int kSummitClimbs = 8;
constexpr int kRidgeClimbs = 4;
constexpr int kMaxClimbs = 150;
// A start is not worth a climb if it has less than this share of the best gain.
constexpr double kHopeless = 0.6;
constexpr int kMaxRounds = 20;

}  // namespace

GlobalSearch::GlobalSearch(const Profile& profile)
    : profile_(profile),
      terms_(static_cast<Index>(profile.terms().size())),
      scan_(profile),
      newton_(profile),
      held_theta_(Vector::Zero(profile.theta_count())),
      held_weights_(Vector::Zero(profile.lag_count())) {}

void GlobalSearch::place(Index term, const ScanGrid& grid, Index point, Vector& theta) const {
  const Profile::Term& placed = profile_.terms()[term];
  theta.segment(placed.first_theta, placed.shape->size()) = grid.theta(point);
}

// Each term in turn takes its highest peak given the terms before it.
void GlobalSearch::choose_first_shapes() {
  held_weights_.setZero();
  for (Index j = 0; j < terms_; ++j) {
    const Profile::Term& term = profile_.terms()[j];
    const ScanGrid& grid = term.shape->grid(Density::kNormal);
    scan_.hold_others(held_weights_, j, j);
    scan_.scan(j, Density::kNormal, values_);
    collect_starts(grid);
    place(j, grid, starts_.empty() ? 0 : starts_.front().point, held_theta_);
    term.shape->search_weights(&held_theta_[term.first_theta],
                               held_weights_.segment(term.row, term.lags));
  }
}

void GlobalSearch::collect_starts(const ScanGrid& grid) {
  starts_.clear();
  for (Index point = 0; point < grid.size(); ++point) {
    if (!is_line_peak(grid, values_, point)) continue;
    const ScanGrid::Neighbours& near = grid.neighbours(point);
    const double value = values_[point];
    const bool summit = (near.below < 0 || value >= values_[near.below]) &&
                        (near.above < 0 || value >= values_[near.above]);
    starts_.push_back({value, point, summit});
  }
  std::sort(starts_.begin(), starts_.end(), [](const Start& a, const Start& b) {
    return a.value != b.value ? a.value > b.value : a.point < b.point;
  });
}

NewtonClimb::End GlobalSearch::climb(SearchResult& result) {
  const NewtonClimb::End end = newton_.run(theta_, kRoughTolerance, known_);
  if (end == NewtonClimb::End::kPole && profile_.may_have_poles()) {
    result.met_pole = true;
    result.pole_theta = theta_;
  }
  if (end == NewtonClimb::End::kPole || end == NewtonClimb::End::kKnown) return end;
  known_.push_back({newton_.weights(), newton_.value()});
  if (newton_.value() > result.value) {
    result.found = true;
    result.value = newton_.value();
    held_theta_ = result.theta = theta_;
    held_weights_ = newton_.weights();
  }
  return end;
}

void GlobalSearch::move(Index first, Index second, Density density, SearchResult& result) {
  const ScanGrid& grid = profile_.terms()[first].shape->grid(density);
  origin_ = held_theta_;
  scan_.hold_others(held_weights_, first, second);
  if (first == second) {
    scan_.scan(first, density, values_);
    Index highest;
    if (values_.head(grid.size()).maxCoeff(&highest) == kInfinity) {
      result.met_pole = true;
      place(first, grid, highest, result.pole_theta = origin_);
    }
  } else {
    scan_.scan_pair(first, second, density, values_, partners_);
  }
  collect_starts(grid);

  // Higher degrees bend in ways that adjacent lines do not capture.
  const int effort = profile_.terms()[first].shape->size() > 2 ? 5 : 1;
  int summits = effort * kSummitClimbs, ridges = effort * kRidgeClimbs, climbs = kMaxClimbs;
  for (const Start& start : starts_) {
    if (result.met_pole && at_pole_ == AtPole::kStop) return;
    const double base = scan_.held_value();
    if (climbs == 0 || start.value - base < kHopeless * (result.value - base)) return;
    int& allowance = start.summit ? summits : ridges;
    // Ridges that lead to poles are endless; they must leave climbs for the summits.
    if (allowance == 0 || (!start.summit && climbs < kMaxClimbs / 2)) continue;
    place(first, grid, start.point, theta_ = origin_);
    if (first != second) {
      place(second, profile_.terms()[second].shape->grid(density), partners_[start.point], theta_);
    }
    --climbs;
    if (climb(result) != NewtonClimb::End::kPole) --allowance;
  }
}

void GlobalSearch::explore(Density density, SearchResult& result) {
  std::vector<std::pair<Index, Index>> moves;
  for (Index distance = 0; distance < terms_; ++distance) {
    for (Index j = 0; j + distance < terms_; ++j) moves.emplace_back(j, j + distance);
  }
  // A move is worth repeating only after the terms that it holds have changed.
  std::vector<char> due(moves.size(), true);
  for (int round = 0; round < kMaxRounds; ++round) {
    for (std::size_t i = 0; i < moves.size(); ++i) {
      if (!due[i]) continue;
      due[i] = false;
      const auto [first, second] = moves[i];
      const double before = result.value;
      const Density sparser = density == Density::kFine ? Density::kNormal : Density::kSparse;
      move(first, second, first == second ? density : sparser, result);
      if (!(result.value - before > 10.0 * kRoughTolerance * std::abs(profile_.total()))) continue;
      for (std::size_t other = 0; other < moves.size(); ++other) {
        const Index moved = moves[other].first == moves[other].second ? 1 : 2;
        due[other] |= moved < terms_;
      }
    }
  }
}

void GlobalSearch::run(AtPole at_pole, const Vector* hint, SearchResult& result) {
  result.reset(profile_.theta_count());
  at_pole_ = at_pole;
  known_.clear();
  scan_.forget();
  if (terms_ > 1) choose_first_shapes();
  if (hint) {
    theta_ = *hint;
    climb(result);
  }
  explore(Density::kNormal, result);
  if (result.met_pole && at_pole == AtPole::kLookCloser) explore(Density::kFine, result);
  if (!result.found) return;
  theta_ = result.theta;
  const NewtonClimb::End end = newton_.run(theta_, 0.0, {});
  result.converged = end == NewtonClimb::End::kConverged;
  if (end == NewtonClimb::End::kPole) return;
  result.theta = theta_;
  result.value = newton_.value();
}

}  // namespace midas
