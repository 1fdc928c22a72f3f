#include "inference/term_test.hpp"

#include <cmath>

#include "common/dense.hpp"
#include "common/signs.hpp"
#include "profile/coordinates.hpp"
#include "profile/errors.hpp"

namespace midas {
namespace {

constexpr double kLevel = 0.05;
constexpr Index kDefaultDraws = 999;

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
  scores_ = units.sums.middleRows(block.column, block.lags) - own * others_scores;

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
  } else {
    if (block.has_basis()) {
      const Matrix turned = block.basis.transpose() * partial;
      partial = turned * block.basis;
      scores_ = block.basis.transpose() * scores_;
    }
    invert_where_definite(partial, inverse_);
  }
  signs_.setOnes(scores_.cols());
  gain_ = largest_gain(scores_ * signs_);
  threshold_ = gain_ * units.retained;
}

double TermTest::largest_gain(const Vector& score) {
  if (!grid_) return score.dot(inverse_ * score);
  grid_->project(score.data(), projected_);
  return (projected_.array().square() * reciprocals_.array()).maxCoeff();
}

bool TermTest::draw_reaches_gain(std::uint64_t seed, Index draw) {
  checkpoint(scores_.rows() * (scores_.cols() + reciprocals_.size()));
  draw_signs(seed, draw, signs_);
  score_.noalias() = scores_ * signs_;
  return !(largest_gain(score_) < threshold_);
}

TermOutcome TermTest::run(Index draws, std::uint64_t seed) {
  Index reached = 0;
  for (Index draw = 0; draw < draws; ++draw) reached += draw_reaches_gain(seed, draw);
  return {gain_ / variance_, (reached + 1.0) / (draws + 1.0)};
}

bool TermTest::rejects() {
  Index reached = 0;
  for (Index done = 1; done <= kDefaultDraws; ++done) {
    reached += draw_reaches_gain(0, done - 1);
    // The binomial's log-likelihood ratio against 5%: beyond 7, the other draws would change the
    // verdict about once in a thousand times at worst.
    if (done % 8 != 0) continue;
    const double share = static_cast<double>(reached) / done;
    const auto part = [](double p, double q) { return p > 0.0 ? p * std::log(p / q) : 0.0; };
    if (done * (part(share, kLevel) + part(1.0 - share, 1.0 - kLevel)) > 7.0) return share < kLevel;
  }
  return reached + 1.0 <= kLevel * (kDefaultDraws + 1.0);
}

bool beyond_doubt(const Shape& shape, double squared_ratio) {
  return shape.grid(Density::kNormal).size() * std::erfc(std::sqrt(0.5 * squared_ratio)) < kLevel;
}

}  // namespace midas
