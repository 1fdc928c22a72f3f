#include "profile/profile.hpp"

#include <algorithm>

#include "common/dense.hpp"
#include "common/interrupt.hpp"
#include "profile/errors.hpp"

namespace midas {

Profile::Profile(const Model& model) : model_(model) {
  for (const Block& block : model.blocks) {
    block_terms_.push_back(block.shape ? static_cast<Index>(terms_.size()) : -1);
    if (!block.shape) continue;
    terms_.push_back({block.shape.get(), lag_count_, block.lags, theta_count_, 0.0});
    lag_count_ += block.lags;
    theta_count_ += block.shape->size();
  }
  Index size = lag_count_ + 1, columns = 1, param = model.constant;
  for (std::size_t b = 0; b < model.blocks.size(); ++b) {
    const Block& block = model.blocks[b];
    block_rows_.push_back(block.shape ? terms_[block_terms_[b]].row : size);
    if (!block.shape) size += block.linear_count();
    for (Index i = 0; i < block.linear_count(); ++i) {
      slots_.push_back({aggregated_position(b) + i, static_cast<Index>(b), param + i});
    }
    param += block.param_count();
    columns = std::max(columns, block.column + block.lags);
  }
  // Whole registers a column keep every column aligned.
  base_.setZero(round_up(size, kPackSize), size);
  scratch_.resize(base_.rows());
  if (!model.has_errors()) return;
  errors_ = base_;
  reduce(error_products(model, Matrix::Identity(columns, columns)), errors_);
}

Index Profile::aggregated_position(std::size_t block) const {
  return block_terms_[block] >= 0 ? block_terms_[block]
                                  : block_rows_[block] - lag_count_ + target_position();
}

void Profile::reduce(const Matrix& products, Matrix& reduced) {
  const std::vector<Block>& blocks = model_.blocks;
  // Writes the column that belongs to the given products with all raw columns.
  const auto reduce_column = [&](const double* raw, Index column) {
    double* out = &reduced(0, column);
    out[lag_count_] = raw[0];
    for (std::size_t b = 0; b < blocks.size(); ++b) {
      const Block& block = blocks[b];
      const auto in = Vector::Map(raw + block.column, block.lags);
      if (block.has_basis()) {
        Vector::Map(out + block_rows_[b], block.basis.cols()).noalias() =
            block.basis.transpose() * in;
      } else {
        std::copy_n(in.data(), block.lags, out + block_rows_[b]);
      }
    }
  };
  reduce_column(products.data(), lag_count_);
  for (std::size_t b = 0; b < blocks.size(); ++b) {
    const Block& block = blocks[b];
    const auto raw = products.middleCols(block.column, block.lags);
    if (block.has_basis()) half_reduced_.noalias() = raw * block.basis;
    const Index width = block.has_basis() ? block.basis.cols() : block.lags;
    for (Index j = 0; j < width; ++j) {
      reduce_column(block.has_basis() ? &half_reduced_(0, j) : raw.col(j).data(),
                    block_rows_[b] + j);
    }
  }
}

void Profile::load(const Moments& moments) {
  rows_ = moments.rows;
  reduce(moments.products, base_);
  for (Term& term : terms_) term.floor = kCollinearShare * base_(term.row, term.row);
}

bool Profile::correct(double share) {
  may_have_poles_ = false;
  if (share > 0.0 && errors_.size() > 0) {
    work_ = base_ - (share * rows_) * errors_;
    work_(lag_count_, lag_count_) = base_(lag_count_, lag_count_);
    for (const Block& block : model_.blocks) may_have_poles_ |= block.errors.size() > 0;
  } else {
    work_ = base_;
  }
  bool definite = true;
  for (Index pivot = base_.cols() - 1; pivot > lag_count_; --pivot) {
    definite &= work_(pivot, pivot) > 0.0;
    checkpoint(pivot * pivot);
    const double* const pivot_column = &work_(0, pivot);
    const double inverse = 1.0 / pivot_column[pivot];
    for (Index j = 0; j < pivot; ++j) {
      const double factor = pivot_column[j] * inverse;
      double* const column = &work_(0, j);
      // Rows from the pivot down are finished with, so a whole last register does no harm.
      for (Index i = 0; i < pivot; i += kPackSize) {
        Pack::Map(column + i) -= factor * Pack::Map(pivot_column + i);
      }
    }
  }
  return definite;
}

void Profile::aggregate(const Vector& weights, Matrix& products, Matrix& errors) {
  const Index shaped = target_position(), rest = base_.cols() - lag_count_;
  errors.setZero(shaped + rest, shaped + rest);
  if (errors_.size() > 0) {
    errors.bottomRightCorner(rest, rest) =
        rows_ * errors_.block(lag_count_, lag_count_, rest, rest);
    // A shaped term's errors are unrelated to any others.
    for (std::size_t b = 0; b < model_.blocks.size(); ++b) {
      if (!model_.blocks[b].shape) continue;
      const Index j = block_terms_[b];
      errors(j, j) = rows_ * toeplitz_form(model_.blocks[b].errors,
                                           weights.segment(terms_[j].row, terms_[j].lags));
    }
  }
  products.resize(shaped + rest, shaped + rest);
  products.bottomRightCorner(rest, rest) = base_.block(lag_count_, lag_count_, rest, rest);
  for (Index j = 0; j < shaped; ++j) {
    const Term& term = terms_[j];
    const auto w = weights.segment(term.row, term.lags);
    scratch_.noalias() = base_.middleCols(term.row, term.lags) * w;
    for (Index i = 0; i <= j; ++i) {
      const Term& other = terms_[i];
      products(i, j) = products(j, i) =
          weights.segment(other.row, other.lags).dot(scratch_.segment(other.row, other.lags));
    }
    for (Index i = 0; i < rest; ++i) {
      products(shaped + i, j) = products(j, shaped + i) = scratch_[lag_count_ + i];
    }
  }
}

void Profile::expand(const Vector& weights, const Vector& in, Vector& out) const {
  for (std::size_t b = 0; b < model_.blocks.size(); ++b) {
    const Block& block = model_.blocks[b];
    const auto few = in.segment(aggregated_position(b), block.linear_count());
    auto many = out.segment(block.column, block.lags);
    if (block.shape) {
      many = few[0] * weights.segment(block_rows_[b], block.lags);
    } else if (block.has_basis()) {
      many.noalias() = block.basis * few;
    } else {
      many = few;
    }
  }
}

void Profile::contract(const Vector& weights, const Vector& in, Vector& out) const {
  out.setZero(aggregated_size());
  for (std::size_t b = 0; b < model_.blocks.size(); ++b) {
    const Block& block = model_.blocks[b];
    const auto many = in.segment(block.column, block.lags);
    auto few = out.segment(aggregated_position(b), block.linear_count());
    if (block.shape) {
      few[0] = weights.segment(block_rows_[b], block.lags).dot(many);
    } else if (block.has_basis()) {
      few.noalias() = block.basis.transpose() * many;
    } else {
      few = many;
    }
  }
}

}  // namespace midas
