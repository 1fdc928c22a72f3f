#include "sparse/folds.hpp"

#include <atomic>
#include <stdexcept>

#include "common/parallel.hpp"
#include "sparse/path.hpp"

namespace midas {
namespace {

// A column that varies by less than this share of its level is constant.
constexpr double kLeastVariation = 1e-13;

// The rows that a fit learns from.
struct TrainingRows {
  TrainingRows(const MatrixView& all_x, const VectorView& all_y, const Fold& fold,
               bool standardise) {
    const Index before = fold.first_unused, after = all_x.rows() - fold.end_unused;
    x.resize(before + after, all_x.cols());
    y.resize(before + after);
    y.head(before) = all_y.head(before);
    y.tail(after) = all_y.tail(after);
    means.setZero(x.cols());
    inverse_scales.setOnes(x.cols());
    if (standardise) level = centre(y).first;
    for (Index j = 0; j < x.cols(); ++j) {
      checkpoint(x.rows());
      x.col(j).head(before) = all_x.col(j).head(before);
      x.col(j).tail(after) = all_x.col(j).tail(after);
      if (!standardise) continue;
      const auto [mean, scale] = centre(x.col(j));
      means[j] = mean;
      x.col(j) *= inverse_scales[j] = scale > 0.0 ? 1.0 / scale : 0.0;
    }
  }

  // Returns the mean and the standard deviation.
  static std::pair<double, double> centre(Eigen::Ref<Vector> values) {
    const double mean = values.mean();
    values.array() -= mean;
    const double scale = std::sqrt(values.squaredNorm() / values.size());
    if (scale > kLeastVariation * std::abs(mean)) return {mean, scale};
    values.setZero();
    return {mean, 0.0};
  }

  Matrix x;
  Vector y, means, inverse_scales;
  double level = 0.0;
};

void check_problem(const MatrixView& x, const VectorView& y, const GroupPenalty& groups) {
  if (x.rows() < 1 || y.size() != x.rows() || groups.columns() != x.cols())
    throw std::invalid_argument("X, y and the groups do not match");
}

}  // namespace

double largest_penalty(const MatrixView& x, const VectorView& y, const GroupPenalty& groups) {
  check_problem(x, y, groups);
  const TrainingRows rows(x, y, Fold(), true);
  return PathSolver(rows.x, rows.y, groups).largest_penalty();
}

Paths fit_paths(const MatrixView& x, const VectorView& y, const GroupPenalty& groups,
                const Vector& penalties, const std::vector<Fold>& folds,
                const PathSettings& settings) {
  check_problem(x, y, groups);
  for (const Fold& fold : folds) {
    if (fold.first_unused < 0 || fold.begin < fold.first_unused || fold.end < fold.begin ||
        fold.end_unused < fold.end || x.rows() < fold.end_unused ||
        fold.end_unused - fold.first_unused == x.rows())
      throw std::invalid_argument("a malformed fold");
  }
  Paths out{Matrix(x.cols(), penalties.size()),
            Matrix::Constant(folds.empty() ? 0 : x.rows(), penalties.size(), kNaN)};
  std::atomic<bool> converged{true};
  const auto fit = [&](Index item) {
    const Fold fold = item ? folds[item - 1] : Fold();
    const TrainingRows rows(x, y, fold, settings.standardise);
    const MatrixView own_x = rows.x;
    const VectorView own_y = rows.y;
    PathSolver solver(own_x, own_y, groups);
    for (Index l = 0; l < penalties.size(); ++l) {
      if (!solver.solve(penalties[l], settings.tolerance)) converged = false;
      const auto slopes = solver.coefficients().cwiseProduct(rows.inverse_scales);
      if (!item) {
        out.coefficients.col(l) = slopes;
        continue;
      }
      auto predicted = out.predictions.col(l).segment(fold.begin, fold.end - fold.begin).array();
      predicted = rows.level;
      for (Index j = 0; j < x.cols(); ++j) {
        if (slopes[j] == 0.0) continue;
        predicted +=
            slopes[j] * (x.col(j).segment(fold.begin, predicted.size()).array() - rows.means[j]);
      }
    }
  };
  parallel_for(static_cast<Index>(folds.size()) + 1, settings.threads, [&] { return fit; });
  out.converged = converged;
  return out;
}

}  // namespace midas
