#include "profile/criterion.hpp"

#include <algorithm>
#include <functional>
#include <numeric>

#include "common/interrupt.hpp"

namespace midas {

Criterion::Criterion(const Profile& profile, Index most_terms) : profile_(profile) {
  std::vector<Index> sizes;
  for (const Profile::Term& term : profile.terms()) sizes.push_back(padded_count(term.lags));
  std::sort(sizes.begin(), sizes.end(), std::greater<>());
  const Index rows = std::accumulate(sizes.begin(), sizes.begin() + most_terms, Index{0});
  quadratic_.resize(rows, rows);
  linear_.resize(rows);
}

void Criterion::clear() {
  terms_.clear();
  rows_ = theta_count_ = 0;
}

void Criterion::add(Index term) {
  const Profile::Term& source = profile_.terms()[term];
  terms_.push_back({{source.shape, rows_, source.lags, theta_count_, source.floor}, &source});
  rows_ += padded_count(source.lags);
  theta_count_ += source.shape->size();
}

void Criterion::copy(const double* linear) {
  const auto copy_column = [this](const double* in, double* out) {
    for (const Term& term : terms_) {
      pack(out + term.row + padded_count(term.lags) - kPackSize).setZero();
      const double* const own = in + term.source->row;
      fill_exactly(out + term.row, term.lags, [own](auto at) { return at(own); });
    }
  };
  copy_column(linear, linear_.data());
  for (const Term& term : terms_) {
    for (Index k = 0; k < term.lags; ++k) {
      copy_column(profile_.quadratic().col(term.source->row + k).data(),
                  &quadratic_(0, term.row + k));
    }
  }
}

void Criterion::take_all() {
  clear();
  for (std::size_t term = 0; term < profile_.terms().size(); ++term) add(term);
  copy(profile_.linear().data());
  total_ = profile_.total();
}

void Criterion::take_partial(Index first, Index second, const PaddedBlock& z, const Vector& linear,
                             double explained) {
  clear();
  add(first);
  if (second != first) add(second);
  copy(linear.data());
  total_ = profile_.total() - explained;
  if (z.columns == 0) return;
  checkpoint(rows_ * rows_ * z.columns);
  z_.setZero(most_rows(), std::max(z.columns, z_.cols()));
  z_row_.resize(z_.cols());
  for (Index j = 0; j < z.columns; ++j) {
    for (const Term& term : terms_) {
      const double* const own = z.data + j * z.stride + term.source->row;
      fill_exactly(&z_(term.row, j), term.lags, [own](auto at) { return at(own); });
    }
  }
  for (const Term& term : terms_) {
    for (Index k = term.row; k < term.row + term.lags; ++k) {
      for (Index j = 0; j < z.columns; ++j) z_row_[j] = z_(k, j);
      double* const column = &quadratic_(0, k);
      subtract_padded(column, {z_.data(), z_.rows(), rows_, z.columns}, z_row_.data(), column);
    }
  }
}

void Criterion::gather_weights(const Vector& from, Vector& to) const {
  to.setZero(most_rows());
  for (const Term& term : terms_) std::copy_n(&from[term.source->row], term.lags, &to[term.row]);
}

void Criterion::scatter_weights(const Vector& from, Vector& to) const {
  for (const Term& term : terms_) std::copy_n(&from[term.row], term.lags, &to[term.source->row]);
}

void Criterion::gather_theta(const Vector& from, Vector& to) const {
  to.resize(theta_count_);
  for (const Term& term : terms_) {
    std::copy_n(&from[term.source->first_theta], term.shape->size(), &to[term.first_theta]);
  }
}

}  // namespace midas
