#include "panel/panel_fitter.hpp"

#include <Eigen/Cholesky>
#include <algorithm>
#include <numeric>

#include "common/gram.hpp"
#include "common/long_run.hpp"
#include "profile/errors.hpp"

namespace midas {
namespace {

// One register of combinations * values. Broadcasting each value needs no sums across a register,
// and does not stall on values that were stored a moment ago.
inline Pack project_row(const double* combinations, Index count, const double* values) {
  const auto term = [&](Index k) -> Pack {
    return Pack::Map(combinations + k * kPackSize) * values[k];
  };
  Pack a = Pack::Zero(), b = a, c = a, d = a;
  Index k = 0;
  for (; k + 4 <= count; k += 4) a += term(k), b += term(k + 1), c += term(k + 2), d += term(k + 3);
  for (; k < count; ++k) a += term(k);
  return (a + b) + (c + d);
}

}  // namespace

PanelFitter::PanelFitter(const Scatter& scatter, const Model& model, Vector keep,
                         std::vector<ErrorMoments> errors)
    : scatter_(scatter),
      model_(model),
      keep_(std::move(keep)),
      errors_(std::move(errors)),
      estimator_(model) {
  fit_.params.resize(model.param_count());
  fit_.lag_coefficients.setZero(scatter.rows().width());
}

void PanelFitter::set_combination(const Estimate& estimate) {
  estimator_.profile().expand(estimate.weights, estimate.coefficients, fit_.lag_coefficients);
  combination_ = -fit_.lag_coefficients;
  combination_[0] = 1.0;
  pull_ = pull_of(model_);
}

Vector PanelFitter::pull_of(const Model& model) const {
  Vector pull = Vector::Zero(combination_.size());
  for (const ErrorMoments& errors : errors_) {
    const Block& block = model.blocks[errors.block];
    add_toeplitz_product(errors.total(block.errors, block.lags),
                         fit_.lag_coefficients.segment(block.column, block.lags),
                         pull.segment(block.column, block.lags));
  }
  return pull;
}

// The solver subtracts the errors of untransformed rows. Giving back the part of that which the
// transformation took makes its correction exact.
void PanelFitter::restore_errors() {
  restored_ = model_;
  for (const ErrorMoments& errors : errors_) {
    const Block& block = model_.blocks[errors.block];
    const Index shared = std::min(block.lags, block.errors.size());
    Vector& taken = restored_.blocks[errors.block].errors;
    taken = -errors.total(block.errors, block.lags);
    taken.head(shared) += moments_.rows * block.errors.head(shared);
    auto own = moments_.products.block(block.column, block.column, block.lags, block.lags);
    for (Index j = 0; j < block.lags; ++j) {
      for (Index i = 0; i < block.lags; ++i) own(i, j) += taken[std::abs(i - j)];
    }
  }
}

// Gives each entity's scores a mean of zero, and the bread what `restore_errors` gave the moments.
void PanelFitter::correct_scores() {
  if (errors_.empty()) return;
  const Matrix& directions = coordinates_.directions();
  for (const ErrorMoments& errors : errors_) {
    const Block& block = model_.blocks[errors.block];
    const Matrix along =
        directions.middleRows(block.column, block.lags).transpose() *
        errors.shifted(block.errors, fit_.lag_coefficients.segment(block.column, block.lags));
    const Matrix scores = along * errors.by_entity;
    entity_scores_.middleRows(1, coordinates_.size()) += scores;
  }
  inverse_bread_.noalias() += directions.transpose() * error_products(restored_, directions);
}

void PanelFitter::refine(Estimate& estimate) {
  const Index width = combination_.size();
  Vector raw_scores = Vector::Zero(width);
  scatter_.for_each_row(keep_, moments_.means, [&](Index, Index, const Vector& values) {
    raw_scores += values.head(width).dot(combination_) * values.head(width);
  });
  estimator_.refine(raw_scores + pull_);
  set_combination(estimate);
}

// The second pass: the residual and the Jacobian of each row are used at once, and not kept.
void PanelFitter::sum_scores(Estimate& estimate) {
  const PanelRows& rows = scatter_.rows();
  // The residual comes first, so that it is at hand for the scores.
  const Index size = coordinates_.size(), padded = round_up(size + 1, kPackSize);
  Matrix combinations = Matrix::Zero(padded, rows.width());
  combinations.row(0) = combination_;
  combinations.middleRows(1, size) = coordinates_.directions().transpose();
  Vector unit = Vector::Zero(padded);
  if (model_.constant) unit[1] = 1.0;
  // Directions have unit length, so last lags with less than this in each are lost in rounding.
  Index live = rows.width();
  while (live > 1 && combinations.col(live - 1).tail(padded - 1).isZero(1e-22)) --live;
  Matrix packed(kPackSize * live, padded / kPackSize);
  for (Index j = 0; j < padded; j += kPackSize) {
    packed.col(j / kPackSize) = combinations.block(j, 0, kPackSize, live).reshaped();
  }
  fit_.residuals.resize(rows.rows());
  entity_scores_.setZero(padded, rows.entities());
  period_scores_.setZero(padded, rows.periods());
  Gram gram(padded);
  scatter_.for_each_row(keep_, moments_.means, [&](Index entity, Index row, const Vector& values) {
    double* const jacobian = gram.next_row();
    double residual = 0.0;
    for (Index j = 0; j < padded; j += kPackSize) {
      const Pack part = project_row(packed.data() + j * live, live, values.data()) +
                        keep_[entity] * Pack::Map(&unit[j]);
      if (j == 0) residual = fit_.residuals[row] = part[0];
      Pack::Map(jacobian + j) = part;
      Pack::Map(&entity_scores_(j, entity)) += residual * part;
      Pack::Map(&period_scores_(j, rows.period(row))) += residual * part;
    }
  });
  Matrix products;
  gram.finish(products);
  fit_.ssr = products(0, 0);
  inverse_bread_ = products.block(1, 1, size, size);
  correct_scores();
  coordinates_.invert(moments_, inverse_bread_, estimate);
}

Estimate& PanelFitter::run(const Settings& settings) {
  scatter_.moments(keep_, model_.constant, moments_);
  restore_errors();
  Estimate& estimate = estimator_.solve(moments_, settings);
  if (estimate.status != Status::kFitted) return estimate;
  set_combination(estimate);
  if (estimate.inflation > kRefineAboveInflation) refine(estimate);
  estimator_.write_params(fit_.params);
  if (model_.constant) fit_.params[0] = combination_.dot(moments_.means);
  coordinates_.choose(model_, estimate, fit_.params, moments_.means);
  sum_scores(estimate);
  fit_.sigma2 = (fit_.ssr - pull_.dot(fit_.lag_coefficients)) / moments_.rows;
  if (fit_.sigma2 < 0.0) estimate.doubts |= kNegativeVariance;
  return estimate;
}

// Cameron, Gelbach and Miller's sum counts each row twice, so the rows' own products are taken out;
// unless that would leave a negative variance.
Matrix PanelFitter::two_way_meat(PanelCovariance choice) const {
  choice.kind = PanelCovariance::Kind::kCluster;
  const Index size = coordinates_.size(), width = scatter_.rows().width();
  const Matrix by_period = period_scores_.middleRows(1, size);
  const Matrix both = meat(choice) + by_period * by_period.transpose();
  const Matrix directions = coordinates_.directions().transpose();
  Matrix net = both;
  Vector score(size);
  scatter_.for_each_row(keep_, moments_.means, [&](Index entity, Index row, const Vector& values) {
    score.noalias() = directions * values.head(width);
    if (model_.constant) score[0] += keep_[entity];
    score *= fit_.residuals[row];
    net -= score.lazyProduct(score.transpose());
  });
  return Eigen::LLT<Matrix>(net).info() == Eigen::Success ? net : both;
}

Matrix PanelFitter::meat(const PanelCovariance& choice) const {
  if (choice.kind == PanelCovariance::Kind::kTwoWay) return two_way_meat(choice);
  const Index size = coordinates_.size();
  if (choice.kind == PanelCovariance::Kind::kDriscollKraay) {
    std::vector<Index> periods(period_scores_.cols());
    std::iota(periods.begin(), periods.end(), 0);
    const Matrix scores = period_scores_.middleRows(1, size).transpose();
    return long_run_covariance(scores, periods, choice.kernel, choice.bandwidth);
  }
  Matrix sums = entity_scores_.middleRows(1, size);
  if (!choice.groups.empty()) {
    sums.setZero();
    for (Index entity = 0; entity < sums.cols(); ++entity) {
      sums.col(choice.groups[entity]) += entity_scores_.col(entity).segment(1, size);
    }
  }
  return sums * sums.transpose();
}

void PanelFitter::compute_covariance(const PanelCovariance& choice, Estimate& estimate) {
  working_covariance_ = inverse_bread_;
  if (choice.kind != PanelCovariance::Kind::kNonrobust) {
    const Matrix half = inverse_bread_ * meat(choice);
    working_covariance_.noalias() = half * inverse_bread_;
  }
  working_covariance_ *= choice.scale * (choice.times_ssr ? fit_.ssr : 1.0);
  for (const Uncertainty& uncertainty : model_.uncertainties) {
    coordinates_.add_uncertainty(inverse_bread_, pull_of(with_errors_of(model_, uncertainty)),
                                 uncertainty.variance, working_covariance_);
  }
  coordinates_.report(working_covariance_, fit_.params, covariance_, estimate);
}

Vector PanelFitter::entity_residuals() const {
  const Vector means = scatter_.means().topRows(combination_.size()).transpose() * combination_;
  return means.array() - combination_.dot(moments_.means);
}

Vector PanelFitter::period_variances() const {
  const Matrix half = coordinates_.to_params() * inverse_bread_;
  return (half * period_scores_.middleRows(1, coordinates_.size())).rowwise().squaredNorm();
}

Matrix PanelFitter::influence() const {
  const Matrix half = coordinates_.to_params() * inverse_bread_;
  return half * entity_scores_.middleRows(1, coordinates_.size());
}

}  // namespace midas
