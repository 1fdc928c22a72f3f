#include "gmm/two_step.hpp"

namespace midas {

TwoStep::TwoStep(const GmmBlocks& blocks, Index repeats)
    : blocks_(blocks), products_(blocks, repeats) {
  Vector has_rows = Vector::Zero(blocks.sample().padded());
  for (const GmmSample::Equation& equation : blocks.sample().equations()) {
    has_rows = has_rows.cwiseMax(equation.mask);
  }
  entities_ = static_cast<Index>(has_rows.sum());
  blocks.sample().collect(has_rows);
  groups_ = (has_rows.array() > 0.0).count();
  for (int number : {0, 1}) steps_[number].restrict(blocks.sample().spec(), blocks.param_count());
}

bool TwoStep::run_first() {
  products_.first_step(other_products_, cross_);
  return steps_[0].solve(other_products_, cross_, cross_.rows());
}

bool TwoStep::run_second() {
  products_.residuals(steps_[0].params(), residuals_[0]);
  products_.score_products(residuals_[0], score_products_);
  return steps_[1].solve(score_products_, cross_, groups_);
}

bool TwoStep::run_third() {
  products_.residuals(steps_[1].params(), residuals_[1]);
  products_.score_products(residuals_[1], other_products_);
  if (!steps_[1].curves()) return steps_[2].solve(other_products_, cross_, groups_);
  steps_[2].weigh(other_products_, cross_, groups_);
  return true;
}

const Matrix& TwoStep::robust_covariance(int number) {
  const Index count = blocks_.param_count();
  steps_[0].project(projected_);
  half_.resize(cross_.rows(), count);
  for (Index j = 0; j < count; ++j) {
    half_.col(j).noalias() = score_products_.selfadjointView<Eigen::Lower>() * projected_.col(j);
  }
  sandwich_ = projected_.leftCols(count).transpose().lazyProduct(half_);
  if (number == 1) return sandwich_;

  // D is the derivative of the second step's estimate in the first's.
  steps_[1].project(projected_);
  products_.score_derivatives(residuals_[0], projected_.col(count), half_);
  sensitivity_ = projected_.leftCols(count).transpose().lazyProduct(half_);
  const Matrix &d = sensitivity_, &plain = steps_[1].inverse();
  corrected_ = d.lazyProduct(sandwich_) + plain;
  sandwich_ = corrected_.lazyProduct(d.transpose());
  corrected_ = plain + d.lazyProduct(plain) + sandwich_;
  return corrected_;
}

}  // namespace midas
