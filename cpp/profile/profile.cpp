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
  work_ = base_;
  for (Vector* vector : {&scratch_, &factors_, &inverses_}) vector->resize(base_.rows());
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
  // Writes the columns that belong to the given products with all raw columns.
  const auto reduce_columns = [&](const double* raw, Index first, Index count) {
    const Index from = products.rows(), to = reduced.rows();
    double* const out = &reduced(0, first);
    for (Index j = 0; j < count; ++j) out[lag_count_ + j * to] = raw[j * from];
    for (std::size_t b = 0; b < blocks.size(); ++b) {
      const Block& block = blocks[b];
      const double* in = raw + block.column;
      double* own = out + block_rows_[b];
      const Index lags = block.lags, width = block.basis.cols();
      if (block.has_basis()) {
        for (Index j = 0; j < count; ++j, in += from, own += to)
          Vector::Map(own, width).noalias() = block.basis.transpose() * Vector::Map(in, lags);
      } else {
        for (Index j = 0; j < count; ++j, in += from, own += to)
          fill_exactly(own, lags, [in](auto at) { return at(in); });
      }
    }
  };
  reduce_columns(products.data(), lag_count_, 1);
  for (std::size_t b = 0; b < blocks.size(); ++b) {
    const Block& block = blocks[b];
    const auto raw = products.middleCols(block.column, block.lags);
    if (block.has_basis()) {
      half_reduced_.noalias() = raw * block.basis;
      reduce_columns(half_reduced_.data(), block_rows_[b], block.basis.cols());
    } else {
      reduce_columns(raw.data(), block_rows_[b], block.lags);
    }
  }
}

void Profile::load(const Moments& moments) {
  rows_ = moments.rows;
  reduce(moments.products, base_);
  for (Term& term : terms_) term.floor = kCollinearShare * base_(term.row, term.row);
}

// From the last column to the first, each has the linear regressors after it taken out at once.
bool Profile::correct(double share) {
  const bool corrected = share > 0.0 && errors_.size() > 0;
  may_have_poles_ = false;
  for (const Block& block : model_.blocks) may_have_poles_ |= corrected && block.errors.size() > 0;
  const Index size = base_.cols(), stride = base_.rows();
  const double mass = corrected ? share * rows_ : 0.0;
  checkpoint(size * size);
  bool definite = true;
  for (Index j = size - 1; j >= 0; --j) {
    const Index first = std::max(j, lag_count_) + 1, count = size - first;
    double* const column = &work_(0, j);
    for (Index p = 0; p < count; ++p) factors_[p] = work_(j, first + p) * inverses_[first + p];
    // The usual two at most share a pass with the errors; a factor of zero stands for none.
    const double *const from = &base_(0, j), *const errors = corrected ? &errors_(0, j) : from;
    const double *const one = count > 0 ? &work_(0, first) : from, *const two = count > 1
                                                                                    ? one + stride
                                                                                    : from;
    const double by_one = count > 0 ? factors_[0] : 0.0, by_two = count > 1 ? factors_[1] : 0.0;
    fill_padded(column, first, [=](Index i) {
      return pack(from + i) - mass * pack(errors + i) - by_one * pack(one + i) -
             by_two * pack(two + i);
    });
    if (j == lag_count_) column[j] = from[j] - by_one * one[j] - by_two * two[j];
    if (count > 2) {
      checkpoint(count * first);
      subtract_padded(column, {two + stride, stride, first, count - 2}, &factors_[2], column);
    }
    if (j <= lag_count_) continue;
    definite &= column[j] > 0.0;
    inverses_[j] = 1.0 / column[j];
  }
  return definite;
}

void Profile::copy_unshaped(const Matrix& from, double factor, Matrix& to) const {
  const Index shaped = target_position(), rest = from.cols() - lag_count_;
  for (Index j = 0; j < rest; ++j) {
    const double* const in = &from(lag_count_, lag_count_ + j);
    fill_exactly(&to(shaped, shaped + j), rest, [=](auto at) { return factor * at(in); });
  }
}

void Profile::aggregate_errors(const Vector& weights, double rows, Matrix& errors) const {
  errors.setZero(aggregated_size(), aggregated_size());
  if (errors_.size() == 0) return;
  copy_unshaped(errors_, rows, errors);
  // A shaped term's errors are unrelated to any others.
  for (std::size_t b = 0; b < model_.blocks.size(); ++b) {
    if (!model_.blocks[b].shape) continue;
    const Index j = block_terms_[b];
    errors(j, j) = rows * toeplitz_form(model_.blocks[b].errors,
                                        weights.segment(terms_[j].row, terms_[j].lags));
  }
}

void Profile::aggregate(const Vector& weights, Matrix& products, Matrix& errors) {
  const Index shaped = target_position(), rest = base_.cols() - lag_count_;
  aggregate_errors(weights, rows_, errors);
  products.resize(shaped + rest, shaped + rest);
  copy_unshaped(base_, 1.0, products);
  for (Index j = 0; j < shaped; ++j) {
    const Term& term = terms_[j];
    const auto w = weights.segment(term.row, term.lags);
    multiply_padded({&base_(0, term.row), base_.rows(), base_.rows(), term.lags}, w.data(),
                    scratch_.data());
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
