#include "gmm/grid.hpp"

#include <cstdint>
#include <memory>
#include <unordered_map>

#include "common/interrupt.hpp"
#include "common/parallel.hpp"
#include "gmm/two_step.hpp"

namespace midas {
namespace {

// Not the true count, so that the order of the arithmetic does not depend on the chunks.
constexpr Index kManyPoints = 100;
constexpr double kWeightUnits = 0x1p38;
// Lags with less weight are left out; that moves a sum by about its own rounding.
constexpr double kNegligibleWeight = 1e-15;

// For each variable with a shape, (padded entities, lags * periods), lags first.
std::vector<Matrix> gather_lags(const GmmSample& sample) {
  std::vector<Matrix> cubes(sample.spec().variables.size());
  for (std::size_t v = 0; v < cubes.size(); ++v) {
    const PanelWindow& window = sample.spec().variables[v].window;
    if (!sample.spec().variables[v].shape) continue;
    cubes[v].setZero(sample.padded(), window.lags * sample.periods());
    for (Index t = 0; t < sample.periods(); ++t) {
      for (Index entity = 0; entity < sample.entities(); ++entity) {
        if (!sample.present(v)(entity, t)) continue;
        const double* lag_zero = window.lag_zero(entity, t);
        for (Index k = 0; k < window.lags; ++k)
          cubes[v](entity, t * window.lags + k) = lag_zero[-k];
      }
    }
  }
  return cubes;
}

// One thread's own copy of all that changes from point to point.
class GridWorker {
 public:
  GridWorker(const GmmSample& sample, const std::vector<Matrix>& cubes)
      : sample_(sample), blocks_(sample_), gmm_(blocks_, kManyPoints), cubes_(cubes) {}

  void solve(const double* theta, bool modified, bool robust, Index point, GridFits& out) {
    for (std::size_t v = 0; v < cubes_.size(); ++v) {
      const Shape* shape = sample_.spec().variables[v].shape.get();
      if (!shape) continue;
      weights_.resize(shape->lags());
      shape->weights(theta, weights_);
      aggregate(cubes_[v], sample_.values(v));
      theta += shape->size();
    }
    blocks_.refresh();
    if (!gmm_.run_first() || !gmm_.run_second() || (modified && !gmm_.run_third())) return;
    const GmmStep &second = gmm_.step(2), &last = gmm_.step(modified ? 3 : 2);
    const Index count = blocks_.param_count();
    if (last.rank() <= count || last.rank() >= gmm_.groups()) return;
    out.statistic[point] = last.criterion_at(second.params());
    out.df[point] = static_cast<double>(last.rank() - count);
    out.params.col(point) = second.params();
    out.errors.col(point) =
        (robust ? gmm_.robust_covariance(2) : second.inverse()).diagonal().cwiseSqrt();
    out.joint_minimum[point] = last.criterion();
    out.joint_params.col(point) = last.params();
    out.joint_errors.col(point) = last.inverse().diagonal().cwiseSqrt();
  }

 private:
  void aggregate(const Matrix& cube, Matrix& out) {
    live_.clear();
    for (Index k = 0; k < weights_.size(); ++k) {
      if (weights_[k] > kNegligibleWeight) live_.push_back(k);
    }
    for (Index t = 0; t < out.cols(); ++t) {
      const double* const lags = &cube(0, t * weights_.size());
      const auto add_up = [&](auto sum, Index i) {
        for (Index k : live_) sum += weights_[k] * decltype(sum)::Map(lags + k * cube.rows() + i);
        decltype(sum)::Map(&out(i, t)) = sum;
      };
      Index i = 0;
      for (; i + kPanelSize <= out.rows(); i += kPanelSize) add_up(Panel(Panel::Zero()), i);
      for (; i < out.rows(); i += kPackSize) add_up(Pack(Pack::Zero()), i);
    }
  }

  GmmSample sample_;
  GmmBlocks blocks_;
  TwoStep gmm_;
  const std::vector<Matrix>& cubes_;
  Vector weights_;
  std::vector<Index> live_;
};

}  // namespace

std::vector<Index> first_with_same_weights(const GmmSpec& spec, const Matrix& theta) {
  Vector weights;
  const auto round_weights = [&](Index point, std::vector<std::uint64_t>& out) {
    const double* own = &theta(0, point);
    out.clear();
    for (const GmmSpec::Variable& variable : spec.variables) {
      if (!variable.shape) continue;
      weights.resize(variable.shape->lags());
      variable.shape->search_weights(own, weights);
      for (double weight : weights)
        out.push_back(static_cast<std::int64_t>(weight * kWeightUnits + 0.5));
      own += variable.shape->size();
    }
  };
  std::unordered_map<std::uint64_t, Index> seen(2 * theta.cols());
  std::vector<std::uint64_t> own, other;
  std::vector<Index> firsts(theta.cols());
  for (Index point = 0; point < theta.cols(); ++point) {
    round_weights(point, own);
    checkpoint(20 * static_cast<Index>(own.size()));
    std::uint64_t hash = 0;
    for (std::uint64_t unit : own) hash = (hash ^ unit ^ (hash >> 29)) * 0x9E3779B97F4A7C15u;
    firsts[point] = seen.try_emplace(hash, point).first->second;
    if (firsts[point] == point) continue;
    round_weights(firsts[point], other);
    if (own != other) firsts[point] = point;
  }
  return firsts;
}

GridFits::GridFits(Index points, Index param_count)
    : statistic(Vector::Constant(points, kNaN)),
      df(statistic),
      params(Matrix::Constant(param_count, points, kNaN)),
      errors(params),
      joint_minimum(statistic),
      joint_params(params),
      joint_errors(params) {}

GridFits solve_grid(const GmmSpec& spec, const Matrix& theta, bool modified, bool robust,
                    Index threads) {
  const GmmSample sample(spec);
  const std::vector<Matrix> cubes = gather_lags(sample);
  const Index count = spec.options.constant + sample.dummies().size() + spec.regressors.size();
  GridFits out(theta.cols(), count);
  parallel_for(theta.cols(), threads, [&] {
    return [&, worker = std::make_shared<GridWorker>(sample, cubes)](Index point) {
      worker->solve(&theta(0, point), modified, robust, point, out);
    };
  });
  return out;
}

}  // namespace midas
