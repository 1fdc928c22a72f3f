#include "inference/term_test.hpp"

#include <algorithm>
#include <cmath>
#include <limits>
#include <utility>

#include "common/dense.hpp"
#include "common/signs.hpp"
#include "lags/rough_scan.hpp"
#include "profile/coordinates.hpp"
#include "profile/errors.hpp"

namespace midas {
namespace {

constexpr double kTiniest = std::numeric_limits<double>::min();
constexpr double kLevel = 0.05;
constexpr Index kDefaultDraws = 999;
constexpr Index kDrawsAtOnce = 24;
// The largest |t| over the shapes has its 95% point 1.6 to 1.95 standard deviations above its mean,
// whether it is nearly normal, that of one shape or an extreme of many. From d draws that point is
// known to about 2 / sqrt(d) of them.
constexpr double kTypicalPoint = 1.78, kSpreadOfPoints = 0.18, kSafeError = 5.0;

// (raw columns, directions): how the coefficients of every block but one can move.
Matrix other_directions(const Model& model, const Estimate& estimate, Index columns, Index tested) {
  Matrix out = Matrix::Zero(columns, model.param_count());
  Tangents tangents;
  Index count = 0;
  const double* weights = estimate.weights.data();
  for (Index b = 0; b < static_cast<Index>(model.blocks.size()); ++b) {
    const Block& block = model.blocks[b];
    if (b != tested) {
      if (block.shape) tangents.compute(*block.shape, Vector::Map(weights, block.lags));
      const Matrix own = block.shape         ? tangents.directions
                         : block.has_basis() ? block.basis
                                             : Matrix(Matrix::Identity(block.lags, block.lags));
      out.block(block.column, count, block.lags, own.cols()) = own;
      count += own.cols();
    }
    if (block.shape) weights += block.lags;
  }
  return out.leftCols(count);
}

// Leaves out the directions that the others account for, and returns how many remain.
Index invert_where_definite(const Matrix& products, Matrix& inverse) {
  Index rank = 0;
  inverse = products;
  for (Index j = 0; j < products.cols(); ++j) {
    if (sweep_if_independent(products, 0.0, j, inverse)) {
      ++rank;
    } else {
      inverse.row(j).setZero();
      inverse.col(j).setZero();
    }
  }
  inverse *= -1.0;
  return rank;
}

}  // namespace

TermTest::TermTest(const Model& model, const Moments& moments, const Estimate& estimate,
                   Index tested, const ScoreSource& source) {
  const Block& block = model.blocks[tested];
  const Matrix& products = moments.products;
  const Matrix others = other_directions(model, estimate, products.rows(), tested);
  const Matrix plain = products * others;
  Matrix corrected = plain, inverse;
  if (model.has_errors())
    corrected -= (moments.rows * estimate.share) * error_products(model, others);
  const Index fitted = invert_where_definite(others.transpose() * corrected, inverse);
  // Row j holds the coefficients of raw column j on the others.
  const Matrix explained = corrected * inverse;

  Vector combination = -others * explained.row(0).transpose();
  combination[0] = 1.0;
  variance_ = combination.dot(products * combination) / moments.rows;
  const UnitScores units = source(combination, fitted + model.constant);
  const Matrix own = explained.middleRows(block.column, block.lags);
  const Matrix others_scores = others.transpose() * units.sums;
  Matrix scores = units.sums.middleRows(block.column, block.lags) - own * others_scores;

  // Under the null the block's own errors do no harm, so its moments are left uncorrected.
  const Matrix cross = plain.middleRows(block.column, block.lags) * own.transpose();
  const Matrix others_products = others.transpose() * plain;
  const Matrix half = own * others_products;
  Matrix partial = products.block(block.column, block.column, block.lags, block.lags) - cross -
                   cross.transpose() + half * own.transpose();
  if (block.shape) {
    grid_ = &block.shape->grid(Density::kNormal);
    grid_->quadratic_forms(partial, reciprocals_);
    const double floor = kCollinearShare * products(block.column, block.column);
    reciprocals_ = (reciprocals_.array() > floor * grid_->squared_norms().array())
                       .select(reciprocals_.cwiseInverse(), 0.0);
    factors_ = (reciprocals_ / std::max(reciprocals_.maxCoeff(), kTiniest)).cast<float>();
  } else {
    if (block.has_basis()) {
      const Matrix turned = block.basis.transpose() * partial;
      partial = turned * block.basis;
      scores = block.basis.transpose() * scores;
    }
    invert_where_definite(partial, inverse_);
  }
  const Vector score = scores.rowwise().sum();
  gain_ = largest_gain(score);
  threshold_ = gain_ * units.retained;
  scale_ = std::max(scores.cwiseAbs().maxCoeff(), kTiniest);
  scores_ = (scores / scale_).cast<float>();
}

double TermTest::largest_gain(const VectorView& score) {
  if (!grid_) return score.dot(inverse_ * score);
  grid_->project(score.data(), projected_);
  return (projected_.array().square() * reciprocals_.array()).maxCoeff();
}

const Vector& TermTest::draw_gains(std::uint64_t seed, Index begin, Index end) {
  checkpoint((end - begin) * scores_.rows() * (scores_.cols() + reciprocals_.size()));
  signs_.resize(scores_.cols(), end - begin);
  for (Index draw = begin; draw < end; ++draw) draw_signs(seed, draw, signs_.col(draw - begin));
  const Index count = end - begin, rows = scores_.rows();
  sums_.setZero(rows + ScanGrid::kRoughGroup, round_up(count, ScanGrid::kRoughGroup));
  sums_.topLeftCorner(rows, count).noalias() = scores_ * signs_;
  gains_.resize(count);
  if (grid_) {
    largest_squares(*grid_, sums_, factors_, largest_);
    gains_ = (scale_ * reciprocals_.maxCoeff() * scale_) * largest_.head(count).cast<double>();
  } else {
    for (Index j = 0; j < count; ++j)
      gains_[j] = largest_gain(scale_ * sums_.col(j).head(rows).cast<double>());
  }
  return gains_;
}

TermOutcome TermTest::run(Index draws, std::uint64_t seed) {
  Index reached = draws;
  for (Index done = 0; done < draws; done += kDrawsAtOnce) {
    reached -=
        (draw_gains(seed, done, std::min(done + kDrawsAtOnce, draws)).array() < threshold_).count();
  }
  return {gain_ / variance_, (reached + 1.0) / (draws + 1.0)};
}

bool TermTest::rejects() {
  double below = 0.0, sum = 0.0, squares = 0.0;
  for (Index done = 0; done < kDefaultDraws;) {
    const Index begin = std::exchange(done, std::min(done + kDrawsAtOnce, kDefaultDraws));
    const auto gains = draw_gains(0, begin, done).array();
    below += (gains < threshold_).count();
    if (done - below + 1.0 > kLevel * (kDefaultDraws + 1.0)) return false;
    sum += gains.sqrt().sum();
    squares += gains.sum();
    const double mean = sum / done, deviation = std::sqrt(squares / done - mean * mean);
    const double excess = (std::sqrt(threshold_) - mean) / deviation - kTypicalPoint;
    // The count must agree, as one or two outlying rows can give the draws any distribution.
    const bool is_rare = done - below < kLevel * done;
    if (std::abs(excess) > kSpreadOfPoints + kSafeError / std::sqrt(done) &&
        is_rare == (excess > 0.0))
      return is_rare;
  }
  return true;
}

bool beyond_doubt(const Shape& shape, double squared_ratio) {
  // By the tube formula, a line is worth about one try for each radian through which its weights
  // turn, and a surface two for each square radian. The grids have some ten points to either.
  const double points = shape.grid(Density::kNormal).size();
  const double tries = shape.size() <= 2 ? 1.0 + 0.1 * shape.size() * points : points;
  return tries * std::erfc(std::sqrt(0.5 * squared_ratio)) < kLevel;
}

}  // namespace midas
