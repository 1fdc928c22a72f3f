// The test that a block has no effect, allowing for the search over its shapes.
#pragma once

#include <cstdint>
#include <functional>

#include "common/types.hpp"
#include "profile/estimator.hpp"
#include "profile/model.hpp"
#include "profile/moments.hpp"

namespace midas {

// More independent scores than this are added up in groups, which keeps a draw cheap.
constexpr Index kMostUnits = 256;

// The raw scores of a residual, summed within each of several independent units.
struct UnitScores {
  Matrix sums;            // (raw columns, units)
  double retained = 1.0;  // the share of their variance that is left after the fit
};
// Takes the residual as a combination of the raw columns, and the number of coefficients fitted.
using ScoreSource = std::function<UnitScores(const Vector& combination, Index fitted)>;

struct TermOutcome {
  double statistic = kNaN, pvalue = kNaN;
};

// Under the null the shape is not identified (Davies 1987), so the statistic is the largest gain in
// fit over the family's grid. It is set against the largest gains after each unit's score under the
// null has been given a random sign (Hansen 1996). Other terms' shapes stay free to first order.
class TermTest {
 public:
  TermTest(const Model& model, const Moments& moments, const Estimate& estimate, Index block,
           const ScoreSource& source);

  // The statistic is n times the gain, over the null model's sum of squares.
  TermOutcome run(Index draws, std::uint64_t seed);
  // Whether the default run rejects at 5%; it stops as soon as that is plain.
  bool rejects();

 private:
  double largest_gain(const VectorView& score);
  const Vector& draw_gains(std::uint64_t seed, Index begin, Index end);

  const ScanGrid* grid_ = nullptr;  // null for a linear block
  Matrix inverse_;                  // a linear block's partial moments, inverted
  Vector reciprocals_;              // or a shaped one's, at each point of the grid
  // (lags or basis, units), net of the other regressors and over scale_. Single precision is ample
  // for the draws, and halves their time.
  Eigen::MatrixXf scores_, signs_, sums_;
  Eigen::ArrayXf factors_, largest_;  // the reciprocals over the largest, and what draws reach
  Vector projected_, gains_;
  double scale_ = 1.0, gain_ = 0.0, threshold_ = 0.0, variance_ = 0.0;
};

// Whether a score's squared t-ratio, with its variance taken under the null, is significant under a
// generous count of the separate tries that the search amounts to. Such a term needs no draws.
bool beyond_doubt(const Shape& shape, double squared_ratio);

}  // namespace midas
