// Outcomes of a fit. The numbers are public, as mf.Status and mf.Doubt, and must not change.
#pragma once

#include <cstdint>

namespace midas {

enum class Status : std::int8_t {
  kFitted = 0,
  kMissing = 1,
  kBadValues = 2,
  kTooFewRows = 3,
  kCollinear = 4,
  kErrorsTooLarge = 5,
  kBadDates = 6,
};

// Reasons to doubt an estimate that was nevertheless produced; a set of them is a bit mask.
using Doubts = std::uint16_t;
enum Doubt : Doubts {
  kOnBound = 1,
  kShapeUnidentified = 2,
  kWeakSlope = 4,
  kNotConverged = 8,
  kNegativeVariance = 16,
  kPoles = 32,
  kWeakSignal = 64,
  kIndefinite = 128,
  kManyInstruments = 256,
  kRejected = 512,
  kTrending = 1024,
  kExtremeValues = 2048,
  kShortSample = 4096,
  kPersistent = 8192,
  kStale = 16384,
};

}  // namespace midas
