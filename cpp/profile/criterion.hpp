// The criterion of some shaped terms, laid out for the climb.
#pragma once

#include <vector>

#include "common/packs.hpp"
#include "common/types.hpp"
#include "profile/profile.hpp"

namespace midas {

// A copy of a profile's C and c in which each term starts on a whole register. Vectors "in this
// layout" have rows() entries, and zeros in the padding.
class Criterion {
 public:
  struct Term : Profile::Term {
    const Profile::Term* source;
  };

  // The profile must outlive this object, which has room for `most_terms` of its terms.
  Criterion(const Profile& profile, Index most_terms);

  void take_all();
  // One term (first == second) or two, with C less ZZ' and with `linear` for c; both have the
  // profile's rows. `explained` is what Z accounts for.
  void take_partial(Index first, Index second, const PaddedBlock& z, const Vector& linear,
                    double explained);

  const std::vector<Term>& terms() const { return terms_; }
  Index rows() const { return rows_; }
  Index theta_count() const { return theta_count_; }
  Index most_rows() const { return linear_.size(); }
  // A term's columns of C, from a row down.
  PaddedBlock columns(const Term& term, Index row) const {
    return {&quadratic_(row, term.row), quadratic_.rows(), rows_ - row, term.lags};
  }
  auto block(const Term& rows, const Term& columns) const {
    return quadratic_.block(rows.row, columns.row, rows.lags, columns.lags);
  }
  const double* linear() const { return linear_.data(); }
  double total() const { return total_; }
  bool may_have_poles() const { return profile_.may_have_poles(); }

  // Copy these terms' weights or parameters from the profile's layout to this one, or back.
  void gather_weights(const Vector& from, Vector& to) const;
  void scatter_weights(const Vector& from, Vector& to) const;
  void gather_theta(const Vector& from, Vector& to) const;

 private:
  void clear();
  void add(Index term);
  void copy(const double* linear);

  const Profile& profile_;
  std::vector<Term> terms_;
  Index rows_ = 0, theta_count_ = 0;
  Matrix quadratic_, z_;
  Vector linear_, z_row_;
  double total_ = 0.0;
};

}  // namespace midas
