#include "spatial/rho_search.hpp"

#include <algorithm>
#include <cmath>

namespace midas {
namespace {

constexpr double kSeriesRange = 0.97;  // of the safe interval
constexpr Index kShortestSeries = 8, kLongestSeries = 128;
constexpr double kNegligibleTerm = 3e-3;
constexpr int kMostStencils = 200;
// These are shares of the distance to the end of the range.
constexpr double kStencilStep = 3e-4;
constexpr double kSettledWithSeries = 0.01, kSettledWithoutSeries = 0.002;
constexpr double kLongestMove = 0.9;
constexpr double kEndMargin = 1e-6;  // of the end itself

double choose_rho(Concentrated& likelihood, const Curve& logdet, Index units, Removed removed,
                  double lower, double upper) {
  if (!removed) return likelihood.best_rho(logdet, lower, upper);
  const auto reduced = [&](const Eigen::ArrayXd& rhos) -> Eigen::ArrayXd {
    return (units * logdet(rhos) - (1.0 - rhos * *removed).log()) / (units - 1.0);
  };
  return likelihood.best_rho(reduced, lower, upper);
}

// A distance from rho within which the log-determinant is smooth.
double smooth_room(ExactLogdet& exact, double rho) {
  if (std::abs(rho) <= kSeriesRange * exact.safe) return exact.safe - std::abs(rho);
  return std::min(std::abs(exact.end(rho > 0.0 ? 1 : -1) - rho), std::abs(rho));
}

// Exact values of the log-determinant over the number of units, at and beside some rho.
struct Stencil {
  Stencil(ExactLogdet& exact, double rho)
      : room(smooth_room(exact, rho)),
        rhos(rho + kStencilStep * room * Eigen::Array3d(-1.0, 0.0, 1.0)),
        values(exact.logdets(rhos) / exact.units) {}

  // The factor for the solves gives a fourth point, which must be apart from the others.
  void add_factor_near(ExactLogdet& exact, double rho) {
    const double apart = 0.01 * kStencilStep * room;
    if ((rhos.array() - rho).abs().minCoeff() < apart) rho += 2.0 * apart;
    rhos.conservativeResize(4);
    values.conservativeResize(4);
    rhos[3] = rho;
    values[3] = exact.factorise(rho) / exact.units;
  }

  double room;
  Vector rhos, values;
};

RhoPoint point_on(const CorrectedSeries& curve, Index units, double rho, bool on_bound) {
  const CorrectedSeries slope = curve.derivative();
  return {rho, units * curve.at(rho), -units * slope.at(rho), -units * slope.derivative().at(rho),
          on_bound};
}

}  // namespace

RhoPoint locate(ExactLogdet& exact, Concentrated& likelihood, Removed removed) {
  const auto choose = [&](const CorrectedSeries& curve, double lower, double upper) {
    return choose_rho(likelihood, curve, exact.units, removed, lower, upper);
  };
  const double series_end = kSeriesRange * exact.safe;
  CorrectedSeries series;
  series.safe = exact.safe;
  double rho = 0.0;
  for (Index order = kShortestSeries; order <= kLongestSeries; order *= 2) {
    series.series = exact.series(order);
    rho = choose(series, -series_end, series_end);
    if (std::isnan(rho)) return {};
    if (std::pow(std::abs(rho / exact.safe), order + 1) < kNegligibleTerm) break;
  }

  double below = -kInfinity, above = kInfinity;  // the maximum lies between them
  for (int step = 0; step < kMostStencils; ++step) {
    Stencil stencil(exact, rho);
    const bool has_series = std::abs(rho) < series_end;
    const CorrectedSeries base = has_series ? series : CorrectedSeries();
    CorrectedSeries curve = base.through(stencil.rhos, stencil.values);
    const double reach = kLongestMove * stencil.room;
    const double found = choose(curve, rho - reach, rho + reach);
    if (std::isnan(found)) return {};

    const double settled = has_series ? kSettledWithSeries : kSettledWithoutSeries;
    if (std::abs(found - rho) <= settled * stencil.room) {
      stencil.add_factor_near(exact, found);
      curve = base.through(stencil.rhos, stencil.values);
      return point_on(curve, exact.units, choose(curve, rho - reach, rho + reach), false);
    }
    if (stencil.room < 2.0 * kEndMargin * std::abs(rho) && std::abs(found) > std::abs(rho)) {
      exact.factorise(rho);
      return point_on(curve, exact.units, choose(curve, rho, rho), true);
    }
    if (found > rho) {
      below = rho;
    } else {
      above = rho;
    }
    rho = below < found && found < above ? found : (below + above) / 2.0;
  }
  return {};
}

RhoPoint locate(const Eigen::VectorXcd& eigenvalues, double lowest, double highest,
                Concentrated& likelihood, Removed removed) {
  const Index units = eigenvalues.size();
  const auto logdet = [&](const Eigen::ArrayXd& rhos) -> Eigen::ArrayXd {
    return spectrum_logdets(eigenvalues, rhos) / units;
  };
  const double lower = lowest * (1.0 - kEndMargin), upper = highest * (1.0 - kEndMargin);
  const double rho = choose_rho(likelihood, logdet, units, removed, lower, upper);
  RhoPoint point = point_at(eigenvalues, rho);
  point.on_bound = rho <= lower * (1.0 - 1e-9) || rho >= upper * (1.0 - 1e-9);
  return point;
}

RhoPoint point_at(ExactLogdet& exact, double rho) {
  exact.factorise(rho);
  const Stencil stencil(exact, rho);
  return point_on(CorrectedSeries().through(stencil.rhos, stencil.values), exact.units, rho, false);
}

RhoPoint point_at(const Eigen::VectorXcd& eigenvalues, double rho) {
  const Eigen::ArrayXcd ratios = eigenvalues.array() / (1.0 - rho * eigenvalues.array());
  const double logdet = spectrum_logdets(eigenvalues, Eigen::ArrayXd::Constant(1, rho))[0];
  return {rho, logdet, ratios.sum().real(), ratios.square().sum().real(), false};
}

}  // namespace midas
