// From a series as it is published to one without a trend, seasons or holes.
#pragma once

#include <optional>

#include "dates/calendar.hpp"
#include "nowcast/robust.hpp"

namespace midas {

// A series that is more autocorrelated may be a level, of which only the change matters.
constexpr double kLevelLike = 0.7;

// The values of some consecutive slots.
struct Stretch {
  const Calendar* calendar;
  Index begin;
  Vector values;
};

// What is not given is chosen from the data.
struct WantedPreparation {
  std::optional<Index> code, year_start;
  std::optional<bool> seasonal;
};

// In the order of the steps.
struct Preparation {
  Index year_start = 0;     // the season, from 1, in which a running total restarts; 0 for none
  Index code = 1;           // FRED-MD's: its logarithm or growth comes now, and differences last
  Vector seasonal_effects;  // which are then subtracted; empty for none
  // Holes are filled as by an AR(1) about this level, or with a persistence of one, linearly.
  double level = 0.0, persistence = 1.0;
  double centre = 0.0, spread = 0.0;  // of the result
  double step_spread = 0.0;           // of its changes, if it is a persistent level; else zero

  Scale scale() const { return {centre, spread}; }
  // Throws unless it can be applied to a series on this calendar.
  void check(const Calendar& calendar) const;
};

Preparation learn_preparation(const Stretch& published, const WantedPreparation& wanted);

struct Prepared {
  Vector values;         // NaN before the series starts
  Index undefined = -1;  // the last slot whose value the code cannot take, and so is a hole
};

Prepared prepare(const Stretch& published, const Preparation& preparation);

// The values that would have to be published next, for the prepared series to go on with `next`.
Vector as_published(const Stretch& published, const Preparation& preparation, const Vector& next);

}  // namespace midas
