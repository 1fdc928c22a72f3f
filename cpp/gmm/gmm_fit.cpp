#include "gmm/gmm_fit.hpp"

#include "gmm/serial_correlation.hpp"
#include "gmm/two_step.hpp"

namespace midas {
namespace {

double error_variance(const GmmSample& sample, const Matrix& residuals) {
  double squares = 0.0, rows = 0.0;
  for (Index e = 0; e < residuals.cols() && !sample.equations()[e].level; ++e) {
    squares += residuals.col(e).squaredNorm();
    rows += sample.equations()[e].rows;
  }
  return squares / rows / (sample.spec().options.orthogonal ? 1.0 : 2.0);
}

void lay_out_rows(const GmmBlocks& blocks, const Matrix& residuals, GmmFit& fit) {
  const GmmSample& sample = blocks.sample();
  fit.residuals.setConstant(sample.periods(), sample.entities(), kNaN);
  fit.target.setConstant(sample.periods(), sample.entities(), kNaN);
  for (Index i = 0; i < sample.entities(); ++i) {
    for (Index e = 0; e < residuals.cols(); ++e) {
      const GmmSample::Equation& equation = sample.equations()[e];
      if (equation.level != sample.spec().options.system || equation.mask[i] == 0.0) continue;
      fit.residuals(equation.period, i) = residuals(i, e);
      fit.target(equation.period, i) = blocks.blocks()[e].data.values.back()[i];
    }
  }
}

}  // namespace

GmmFit fit_gmm(const GmmBlocks& blocks, int steps, bool robust, const std::vector<Index>& orders) {
  TwoStep gmm(blocks);
  GmmFit fit;
  fit.entities = gmm.entities();
  fit.groups = gmm.groups();
  fit.failed_step = !gmm.run_first() ? 1 : !gmm.run_second() ? 2 : !gmm.run_third() ? 3 : 0;
  for (int number = 1; number <= (fit.failed_step ? fit.failed_step : 3); ++number) {
    fit.ranks[number - 1] = gmm.step(number).rank();
  }
  if (fit.failed_step) fit.culprit = gmm.step(fit.failed_step).culprit();
  if (fit.failed_step && fit.failed_step <= steps) return fit;

  const GmmStep& step = gmm.step(steps);
  const double first_variance = error_variance(blocks.sample(), gmm.residuals(1));
  fit.statistics[0] = gmm.step(1).criterion() / first_variance;
  if (fit.failed_step != 2) fit.statistics[1] = gmm.step(2).criterion();
  if (!fit.failed_step) fit.statistics[2] = gmm.step(3).criterion_at(gmm.step(2).params());
  for (Index c = 0; c < blocks.instrument_count(); ++c) fit.kept.push_back(gmm.step(1).kept(c));
  fit.params = step.params();
  fit.covariance = robust || steps == 1 ? gmm.robust_covariance(steps) : step.inverse();
  fit.serial_correlations =
      serial_correlations(blocks, step, gmm.residuals(steps), fit.covariance, orders);
  if (!robust && steps == 1) fit.covariance = first_variance * step.inverse();
  if (step.curves())
    step.curves()->report(Matrix(fit.covariance), fit.params, fit.covariance, fit.curve_doubts);
  lay_out_rows(blocks, gmm.residuals(steps), fit);
  fit.sigma2 = error_variance(blocks.sample(), gmm.residuals(steps));
  fit.score_products = gmm.score_products().selfadjointView<Eigen::Lower>();
  fit.cross = gmm.cross();
  return fit;
}

}  // namespace midas
