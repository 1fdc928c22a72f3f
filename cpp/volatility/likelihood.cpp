#include "volatility/likelihood.hpp"

#include <algorithm>
#include <cmath>
#include <stdexcept>

#include "common/interrupt.hpp"
#include "common/places.hpp"

namespace midas {
namespace {

constexpr double kPi = 3.141592653589793;

double or_one(double scale) { return scale > 0.0 ? scale : 1.0; }

// Logarithms of products, as logarithms would otherwise be half of an evaluation. Values of g lie
// so near one that eight of them cannot underflow, and overflow only where the fit is hopeless.
template <typename Values>
double sum_of_logs(const Values& values) {
  const Index part = values.size() / 8;
  const auto piece = [&](Index i) { return values.segment(i * part, part); };
  const Eigen::ArrayXd products =
      piece(0) * piece(1) * piece(2) * piece(3) * piece(4) * piece(5) * piece(6) * piece(7);
  return products.log().sum() + values.tail(values.size() - 8 * part).log().sum();
}

Likelihood::Term standardised(const SlowTerm& term, Index begin, Index end, Index param) {
  const Index first = term.periods[begin];
  Likelihood::Term own{term.lags.middleCols(first, term.periods[end - 1] + 1 - first),
                       {},
                       term.shape.get(),
                       param,
                       {},
                       {},
                       {},
                       {},
                       {}};
  own.means = own.lags.rowwise().mean();
  // Weights that sum to one pass a common shift on to the level.
  if (own.shape) own.means.setConstant(own.means.mean());
  own.lags.colwise() -= own.means;
  own.scales = own.lags.array().square().rowwise().mean();
  if (own.shape) own.scales.setConstant(own.scales.mean());
  own.scales = own.scales.cwiseSqrt().unaryExpr(&or_one);
  own.lags.array().colwise() /= own.scales.array();
  own.weights.resize(own.lags.rows());
  return own;
}

}  // namespace

void VolatilityModel::check(Index begin, Index end) const {
  bool fits =
      begin >= 0 && begin < end && end <= returns.size() && counted.size() == returns.size();
  for (const SlowTerm& term : terms) {
    fits = fits && static_cast<Index>(term.periods.size()) == returns.size() &&
           std::is_sorted(term.periods.begin(), term.periods.end()) && term.periods.front() >= 0 &&
           term.periods.back() < term.lags.cols() && term.lags.rows() > 0 &&
           (!term.shape || term.shape->lags() == term.lags.rows());
  }
  if (!fits) throw std::invalid_argument("a malformed volatility model");
}

Likelihood::Likelihood(const VolatilityModel& model, Index begin, Index end)
    : student_(model.student),
      returns_(model.returns.segment(begin, end - begin)),
      counted_(model.counted.segment(begin, end - begin)) {
  mean_ = (counted_ * returns_).sum() / counted();
  scale_ = or_one(std::sqrt((counted_ * (returns_ - mean_).square()).sum() / counted()));
  returns_ = (returns_ - mean_) / scale_;
  for (const SlowTerm& term : model.terms) {
    terms_.push_back(standardised(term, begin, end, size_));
    size_ += term.param_count();
  }
  for (Index t = begin; t < end; ++t) {
    const auto moves = [t](const SlowTerm& term) { return term.periods[t] != term.periods[t - 1]; };
    if (t > begin && std::none_of(model.terms.begin(), model.terms.end(), moves)) continue;
    run_starts_.push_back(t - begin);
    for (std::size_t j = 0; j < terms_.size(); ++j)
      terms_[j].periods.push_back(model.terms[j].periods[t] - model.terms[j].periods[begin]);
  }
  run_starts_.push_back(days());
  for (Days* own : {&inverse_tau_, &g_, &adjoint_}) own->resize(days());
}

Matrix Likelihood::to_units(Vector& offset) const {
  Matrix map = Matrix::Identity(size_, size_);
  map(kMu, kMu) = scale_;
  offset.setZero(size_);
  offset[kMu] = mean_;
  offset[kLevel] = 2.0 * log_scale();
  for (const Term& term : terms_) {
    for (Index i = 0; i < (term.shape ? 1 : term.lags.rows()); ++i) {
      map(term.param + i, term.param + i) = 1.0 / term.scales[i];
      map(kLevel, term.param + i) = -term.means[i] / term.scales[i];
    }
  }
  return map;
}

double Likelihood::evaluate(const Vector& point) {
  if (point_.size() > 0 && point == point_) return value_;
  checkpoint(20 * days());
  point_ = point;
  short_run_ = {point[kAlpha], point[kBeta], point[kGamma]};
  Days logs = Days::Constant(runs(), point[kLevel]);
  for (Term& term : terms_) {
    checkpoint(term.lags.size());
    if (term.shape) term.shape->search_weights(&point[term.param + 1], term.weights);
    if (!term.shape) term.weights = point.segment(term.param, term.lags.rows());
    const double slope = term.shape ? point[term.param] : 1.0;
    term.sums.noalias() = term.lags.transpose() * term.weights;
    term.coefficients = slope * term.weights;
    logs += slope * term.sums(at(term.periods)).array();
  }
  const Days inverses = (-logs).exp();
  double total = 0.0;
  for (Index run = 0; run < runs(); ++run) {
    for (Index t = run_starts_[run]; t < run_starts_[run + 1]; ++t) inverse_tau_[t] = inverses[run];
    total += logs[run] *
             counted_.segment(run_starts_[run], run_starts_[run + 1] - run_starts_[run]).sum();
  }
  residuals_ = returns_ - point[kMu];
  squares_ = residuals_.square() * inverse_tau_;
  const ShortRun recursion = short_run_;
  double g = 1.0;
  for (Index t = 0; t < days(); ++t) g = recursion.next(g_[t] = g, residuals_[t], squares_[t]);
  inverse_g_ = g_.inverse();
  standardised_ = squares_ * inverse_g_;
  total += sum_of_logs(1.0 + counted_ * (g_ - 1.0));
  if (student_) {
    const double nu = degrees();
    kernel_ = (1.0 + standardised_ / (nu - 2.0)).log();
    // std::lgamma writes to a global, and so is not safe on threads.
    const double ratio = std::tgamma(0.5 * nu) / std::tgamma(0.5 * (nu + 1.0));
    total += (nu + 1.0) * (counted_ * kernel_).sum() +
             counted() * std::log(kPi * (nu - 2.0) * ratio * ratio);
  } else {
    total += (counted_ * standardised_).sum() + counted() * std::log(2.0 * kPi);
  }
  return value_ = std::isfinite(total) ? -0.5 * total : -kInfinity;
}

}  // namespace midas
