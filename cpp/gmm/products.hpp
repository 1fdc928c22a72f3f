// The passes over the entities that GMM needs.
#pragma once

#include <array>
#include <vector>

#include "common/types.hpp"
#include "gmm/blocks.hpp"

namespace midas {

// Holds its buffers, so that the points of a grid allocate nothing.
class GmmProducts {
 public:
  // The blocks must outlive this object, which expects about `repeats` fits.
  GmmProducts(const GmmBlocks& blocks, Index repeats);

  // s = sum_i Z_i' H_i Z_i and cross = Z'[X y].
  void first_step(Matrix& s, Matrix& cross);
  // (padded entities, equations).
  void residuals(const Vector& params, Matrix& out) const;
  // The lower triangle of sum_i Z_i' e_i e_i' Z_i.
  void score_products(const Matrix& residuals, Matrix& s);
  // Column j is sum_i Z_i' (x_ij e_i' + e_i x_ij') Z_i q: minus the derivative of that matrix in
  // parameter j, times q.
  void score_derivatives(const Matrix& residuals, const VectorView& q, Matrix& out);

 private:
  // An equation's instruments, then those that H links to them, then its data.
  struct Partners {
    std::vector<const double*> values;
    std::vector<Index> columns;
    std::vector<double> factors;  // the entry of H; none for the data
  };

  // The distinct products with one left vector.
  struct Run {
    const double* left;
    bool varies;
    Index first, count;
  };

  void plan_first_step();
  void link_deviations(Matrix& s);
  Index equation_count() const { return static_cast<Index>(blocks_.blocks().size()); }

  const GmmBlocks& blocks_;
  std::vector<Partners> partners_;
  std::vector<Run> runs_;  // empty unless the first step was planned
  std::vector<const double*> rights_;
  std::vector<std::array<Index, 4>> uses_;  // an equation, two of its partners, and their product
  Vector distinct_;
  Matrix scores_, combined_, mixed_;  // for a block of entities
  std::vector<const double*> score_columns_, mixed_columns_, shifted_;
  std::vector<char> started_;
  Vector weight_, weighted_;
};

}  // namespace midas
