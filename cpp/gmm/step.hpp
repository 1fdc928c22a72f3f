// One step of GMM, on small matrices.
#pragma once

#include <memory>

#include "common/types.hpp"
#include "gmm/joint.hpp"

namespace midas {

// Minimises g(b)' S^-1 g(b) for g(b) = Z'y - Z'X b. A moment that the earlier ones determine is
// left out; the test for that is relative to its own size, so no scaling of the data changes it.
class GmmStep {
 public:
  // From then on, the coefficients of raw lags follow the spec's curves, if it has any.
  void restrict(const GmmSpec& spec, Index columns);
  const CurveFit* curves() const { return curves_.get(); }

  // `s` is symmetric, and only its lower triangle is read. `cross` is Z'[X y]. Returns false, and
  // sets culprit(), if the moments do not identify the parameters.
  bool solve(const Matrix& s, const Matrix& cross, Index highest_rank);
  // Enough of that for rank(), kept() and criterion_at(), with no estimate.
  void weigh(const Matrix& s, const Matrix& cross, Index highest_rank);

  Index rank() const { return rank_; }
  bool kept(Index moment) const { return inverse_roots_[moment] > 0.0; }
  Index culprit() const { return culprit_; }
  const Vector& params() const { return params_; }
  double criterion() const { return criterion_; }
  double criterion_at(const Vector& params) const;
  // V = (X'Z S^-1 Z'X)^-1.
  const Matrix& inverse() const { return inverse_; }
  // out = [S^-1 Z'X V, S^-1 g]: what turns moments into estimates, and the weighted moments.
  void project(Matrix& out) const;

 private:
  void factor(const Matrix& s, const Matrix& cross, Index highest_rank);

  // The Cholesky factor, with the whitened cross-products as further rows.
  Matrix factor_;
  Vector inverse_roots_;
  // The whitened Z'X is basis * triangle, and the last column of `basis_` is the whitened g.
  Matrix basis_, triangle_, inverse_triangle_, inverse_;
  Vector params_;
  std::unique_ptr<CurveFit> curves_;
  bool orthogonalised_ = false;  // if not, `basis_` is the whitened Z'[X y] itself
  Index rank_ = 0, culprit_ = -1;
  double criterion_ = 0.0;
};

}  // namespace midas
