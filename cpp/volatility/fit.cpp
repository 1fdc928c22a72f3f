#include "volatility/fit.hpp"

#include <algorithm>

#include "common/dense.hpp"
#include "common/parallel.hpp"
#include "common/places.hpp"
#include "profile/estimator.hpp"
#include "volatility/search.hpp"

namespace midas {
namespace {

constexpr double kNearlyIntegrated = 0.998;
constexpr Index kNullDraws = 399;
// Half the usual level, as sandwich errors are too small under fat tails and few periods.
constexpr double kNoiseLevel = 0.025;

// Of the standardised parameters in `wanted`, which loses those that are not identified.
Matrix sandwich(const Matrix& hessian, const Matrix& score_products, std::vector<Index>& wanted) {
  const Matrix information = -hessian;
  Matrix swept = information;
  std::vector<Index> kept;
  for (Index i : wanted) {
    if (information(i, i) > 0.0 && sweep_if_independent(information, 0.0, i, swept))
      kept.push_back(i);
  }
  wanted = kept;
  Matrix inverse = Matrix::Zero(hessian.rows(), hessian.cols());
  inverse(at(kept), at(kept)) = swept(at(kept), at(kept));
  const Matrix half = inverse.lazyProduct(score_products);
  return half.lazyProduct(inverse);
}

VolatilityFit fit_range(const VolatilityModel& model, Index begin, Index end) {
  Likelihood likelihood(model, begin, end);
  VolatilityClimb climb(likelihood, model);
  VolatilitySearch search(likelihood, climb);
  const Peak peak = search.run();
  const Vector& point = peak.point;
  VolatilityFit out;
  if (!std::isfinite(peak.value)) return out;
  const Matrix& hessian = climb.hessian_at(point);
  const Matrix products = likelihood.score_products();

  const auto on_bound = [&](Index i) {
    return point[i] <= climb.lower()[i] || point[i] >= climb.upper()[i];
  };
  const ShortRun short_run{point[kAlpha], point[kBeta], point[kGamma]};
  out.short_run_on_bound = on_bound(kAlpha) || on_bound(kBeta) || short_run.response(-1.0) <= 0.0;
  out.tail_on_bound = model.student && on_bound(kTail);
  out.doubts = (out.short_run_on_bound || out.tail_on_bound ? kOnBound : 0) |
               (peak.converged ? 0 : kNotConverged) |
               (short_run.persistence() > kNearlyIntegrated ? kPersistent : 0);

  std::vector<Index> wanted{kMu, kLevel, kAlpha, kBeta};
  if (model.asymmetric) wanted.push_back(kGamma);
  if (!on_bound(kTail)) wanted.push_back(kTail);
  const auto& terms = likelihood.terms();
  for (const Likelihood::Term& term : terms) {
    for (Index i = 0; i < (term.shape ? 1 : term.lags.rows()); ++i)
      wanted.push_back(term.param + i);
  }
  const Matrix given_shapes = sandwich(hessian, products, wanted);
  for (std::size_t j = 0; j < terms.size(); ++j) {
    const Likelihood::Term& term = terms[j];
    Doubts& doubts = out.term_doubts.emplace_back();
    if (!term.shape) continue;
    if ((term.weights.array() > kLiveWeight).count() <= term.shape->size())
      doubts |= kShapeUnidentified;
    for (Index a = term.param + 1; a <= term.param + term.shape->size(); ++a) {
      if (on_bound(a)) doubts |= kOnBound;
      if (!on_bound(a) && !(doubts & kShapeUnidentified)) wanted.push_back(a);
    }
    const double variance = given_shapes(term.param, term.param);
    const double statistic =
        variance > 0.0 ? point[term.param] * point[term.param] / variance : 0.0;
    // Bonferroni's bound over the scan settles a clear effect without any draws.
    const auto shapes = static_cast<double>(term.shape->grid(Density::kNormal).size());
    if (shapes * std::erfc(std::sqrt(0.5 * statistic)) > kNoiseLevel) {
      const Vector draws = null_statistics(*term.shape, search.information_of(j), kNullDraws);
      if (1 + (draws.array() >= statistic).count() > kNoiseLevel * (1 + kNullDraws))
        doubts |= kWeakSlope;
    }
  }
  const std::vector<Index> hoped = wanted;
  const Matrix covariance = sandwich(hessian, products, wanted);
  const auto among = [](const std::vector<Index>& params, Index i) {
    return std::find(params.begin(), params.end(), i) != params.end();
  };
  for (std::size_t j = 0; j < terms.size(); ++j) {
    for (Index a = terms[j].param + 1;
         terms[j].shape && a <= terms[j].param + terms[j].shape->size(); ++a) {
      if (among(hoped, a) && !among(wanted, a)) out.term_doubts[j] |= kShapeUnidentified;
    }
    out.doubts |= out.term_doubts[j];
  }

  Matrix to_units = likelihood.to_units(out.params);
  out.params += to_units * point;
  out.params[kTail] = model.student ? 1.0 / point[kTail] : 0.0;
  to_units(kTail, kTail) = -out.params[kTail] * out.params[kTail];
  const Matrix half = to_units.lazyProduct(covariance);
  out.covariance = half.lazyProduct(to_units.transpose());
  for (Index i = 0; i < point.size(); ++i) {
    if (among(wanted, i)) continue;
    out.covariance.row(i).setConstant(kNaN);
    out.covariance.col(i).setConstant(kNaN);
  }
  out.llf = peak.value - likelihood.counted() * likelihood.log_scale();
  return out;
}

}  // namespace

std::vector<VolatilityFit> fit_volatility(const VolatilityModel& model,
                                          const std::vector<std::pair<Index, Index>>& ranges,
                                          Index threads) {
  for (const auto& [begin, end] : ranges) model.check(begin, end);
  std::vector<VolatilityFit> fits(ranges.size());
  const auto fit = [&](Index i) { fits[i] = fit_range(model, ranges[i].first, ranges[i].second); };
  parallel_for(static_cast<Index>(ranges.size()), threads, [&] { return fit; });
  return fits;
}

}  // namespace midas
