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

// These three are in units of the residuals' variance. The screen gives up on a summit that is so
// far below the best. A full climb never does, as it can rise again after seeming to level off.
constexpr double kScreenMargin = 12.0;
// The average gain from a term above which their shapes are well defined, and sharply so.
constexpr double kClearGain = 15.0, kSharpGain = 100.0;
// Terms are loosely coupled while the others account for less than this share of each.
constexpr double kLooseCoupling = 0.4;
// From so many terms on, summits are too many for one start, and full climbs too dear for all.
constexpr Index kManyTerms = 5;
constexpr int kRestarts = 2;

}  // namespace

GlobalSearch::GlobalSearch(const Profile& profile)
    : profile_(profile),
      terms_(static_cast<Index>(profile.terms().size())),
      scan_(profile),
      criterion_(profile, terms_),
      newton_(criterion_),
      held_theta_(Vector::Zero(profile.theta_count())),
      held_weights_(Vector::Zero(profile.lag_count())) {
  if (terms_ > 1) screen_.emplace(profile);
}

void GlobalSearch::place(Index term, const ScanGrid& grid, Index point, Vector& theta) const {
  const Profile::Term& placed = profile_.terms()[term];
  theta.segment(placed.first_theta, placed.shape->size()) = grid.theta(point);
}

// Each term in turn takes its highest peak given the terms before it. The order is forwards,
// then backwards, then from the middle.
void GlobalSearch::choose_first_shapes(int attempt) {
  held_weights_.setZero();
  for (Index turn = 0; turn < terms_; ++turn) {
    const Index j =
        ((attempt % 2 ? terms_ - 1 - turn : turn) + attempt / 2 * (terms_ / 2)) % terms_;
    const Profile::Term& term = profile_.terms()[j];
    const ScanGrid& grid = term.shape->grid(Density::kNormal);
    scan_.hold_others(held_weights_, j, j);
    scan_.scan(Density::kNormal, values_);
    collect_starts(grid, -kInfinity);
    place(j, grid, starts_.empty() ? 0 : starts_.front().point, held_theta_);
    term.shape->search_weights(&held_theta_[term.first_theta],
                               held_weights_.segment(term.row, term.lags));
  }
}

void GlobalSearch::collect_starts(const ScanGrid& grid, double lowest) {
  starts_.clear();
  for (Index i = 0, count = grid.line_peaks(values_, lowest, peaks_); i < count; ++i) {
    const Index point = peaks_[i];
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
  if (end != NewtonClimb::End::kConverged && end != NewtonClimb::End::kStalled) return end;
  known_.push_back({newton_.weights(), newton_.value()});
  if (newton_.value() > result.value) {
    result.found = true;
    result.value = newton_.value();
    held_theta_ = result.theta = theta_;
    criterion_.scatter_weights(newton_.weights(), held_weights_);
  }
  return end;
}

double GlobalSearch::variance(const SearchResult& result) const {
  return (profile_.total() - result.value) / profile_.rows();
}

// A climb in all parameters sometimes strays to a summit that no scan showed. With weak or
// correlated terms that matters, so a few of those are never screened.
bool GlobalSearch::may_screen(const SearchResult& result) {
  if (!result.found || profile_.may_have_poles()) return false;
  return terms_ >= kManyTerms || (result.value > kSharpGain * terms_ * variance(result) &&
                                  scan_.coupling(held_weights_) < kLooseCoupling);
}

bool GlobalSearch::is_rugged(const SearchResult& result) {
  if (result.value < kClearGain * terms_ * variance(result)) return true;
  for (Index j = 0; j < terms_; ++j) {
    scan_.hold_others(held_weights_, j, j);
    if (scan_.coupling(held_weights_) >= kLooseCoupling) return true;
  }
  return false;
}

void GlobalSearch::move(Index first, Index second, Density density, SearchResult& result) {
  const ScanGrid& grid = profile_.terms()[first].shape->grid(density);
  origin_ = held_theta_;
  scan_.hold_others(held_weights_, first, second);
  if (first == second) {
    scan_.scan(density, values_);
    if (profile_.may_have_poles() && values_.maxCoeff() == kInfinity) {
      const Index highest = std::find(values_.begin(), values_.end(), kInfinity) - values_.begin();
      result.met_pole = true;
      place(first, grid, highest, result.pole_theta = origin_);
    }
  } else {
    scan_.scan_pair(density, values_);
  }
  const double base = scan_.held_value();
  // Unless it meets a pole, the first climb ends at least as high as the highest point.
  const double reached =
      std::max(result.value, profile_.may_have_poles() ? base : values_.maxCoeff());
  collect_starts(grid, reached > base ? base + kHopeless * (reached - base) : -kInfinity);
  const bool screened =
      (first == second ? 1 : 2) < terms_ && !starts_.empty() && may_screen(result);
  if (screened) {
    screen_->prepare(scan_, first, second, held_theta_, held_weights_,
                     kScreenMargin * variance(result));
  }

  // Higher degrees bend in ways that adjacent lines do not capture.
  const int effort = profile_.terms()[first].shape->size() > 2 ? 5 : 1;
  int summits = effort * kSummitClimbs, ridges = effort * kRidgeClimbs, climbs = kMaxClimbs;
  for (const Start& start : starts_) {
    if (result.met_pole && at_pole_ == AtPole::kStop) return;
    if (climbs == 0 || start.value - base < kHopeless * (result.value - base)) return;
    int& allowance = start.summit ? summits : ridges;
    // Ridges that lead to poles are endless; they must leave climbs for the summits.
    if (allowance == 0 || (!start.summit && climbs < kMaxClimbs / 2)) continue;
    place(first, grid, start.point, theta_ = origin_);
    if (first != second) {
      place(second, profile_.terms()[second].shape->grid(density), scan_.partner(start.point),
            theta_);
    }
    --climbs;
    if ((screened && !screen_->passes(theta_)) || climb(result) != NewtonClimb::End::kPole)
      --allowance;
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

void GlobalSearch::search(int attempt, const Vector* hint, SearchResult& result) {
  result.reset(profile_.theta_count());
  known_.clear();
  if (terms_ > 1) choose_first_shapes(attempt);
  if (hint) {
    theta_ = *hint;
    climb(result);
  }
  explore(Density::kNormal, result);
  if (result.met_pole && at_pole_ == AtPole::kLookCloser) explore(Density::kFine, result);
}

void GlobalSearch::run(AtPole at_pole, const Vector* hint, SearchResult& result) {
  at_pole_ = at_pole;
  criterion_.take_all();
  newton_.lay_out();
  search(0, hint, result);
  if (terms_ >= kManyTerms && may_screen(result) && is_rugged(result)) {
    SearchResult other;
    for (int attempt = 1; attempt <= kRestarts; ++attempt) {
      search(attempt, nullptr, other);
      if (other.value > result.value) result = other;
    }
  }
  if (!result.found) return;
  theta_ = result.theta;
  const NewtonClimb::End end = newton_.run(theta_, 0.0);
  result.converged = end == NewtonClimb::End::kConverged;
  if (end == NewtonClimb::End::kPole) return;
  result.theta = theta_;
  result.value = newton_.value();
}

}  // namespace midas
