// With s = log tau, u = e^2 / (tau g) and H the gradient of s + log g, a day's score is
//     (w u - 1) H / 2 + w e / (tau g) in mu,
// where w is 1 for normal errors. The second derivatives of g need no recursion of their own: g is
// linear in its past, so their weighted sum follows from one backward pass, the adjoint.
#include <cmath>
#include <utility>

#include "common/gram.hpp"
#include "common/interrupt.hpp"
#include "volatility/likelihood.hpp"

namespace midas {
namespace {

// Rows of the information change slowly from day to day, so a scan needs only a sample of them.
constexpr Index kSampledDays = 2000;

// The digamma function and its derivative, by the recurrence and then the asymptotic series.
Eigen::Array2d polygamma(double x) {
  Eigen::Array2d sum(0.0, 0.0);
  for (; x < 15.0; x += 1.0) sum += Eigen::Array2d(-1.0 / x, 1.0 / (x * x));
  const double r = 1.0 / (x * x);
  sum[0] += std::log(x) - 0.5 / x - r * (1.0 / 12 - r * (1.0 / 120 - r * (1.0 / 252 - r / 240)));
  sum[1] += (1.0 + 0.5 / x + r * (1.0 / 6 - r * (1.0 / 30 - r * (1.0 / 42 - r / 30)))) / x;
  return sum;
}

// The first two derivatives of the logarithm of Student's constant in the degrees of freedom.
Eigen::Array2d constant_derivatives(double nu) {
  const Eigen::Array2d gaps = polygamma(0.5 * (nu + 1.0)) - polygamma(0.5 * nu);
  return {0.5 * gaps[0] - 0.5 / (nu - 2.0), 0.25 * gaps[1] + 0.5 / ((nu - 2.0) * (nu - 2.0))};
}

void add_both_ways(Matrix& hessian, Index param, const VectorView& values) {
  hessian.col(param) += values;
  hessian.row(param) += values.transpose();
}

}  // namespace

template <int Width, typename Visit>
void Likelihood::walk(const Matrix& tangents, Visit visit) const {
  using Row = Eigen::Matrix<double, Width, 1>;
  const ShortRun recursion = short_run_;
  Row of_g = Row::Zero(tangents.rows()), of_variance = of_g, of_tau = of_g;
  for (Index run = 0; run < runs(); ++run) {
    of_tau = tangents.col(run);
    checkpoint((run_starts_[run + 1] - run_starts_[run]) * of_tau.size() * 8);
    for (Index t = run_starts_[run]; t < run_starts_[run + 1]; ++t) {
      of_variance = of_tau + (1.0 / g_[t]) * of_g;
      visit(t, of_variance, of_g);
      const double e = residuals_[t], q = squares_[t], response = recursion.response(e);
      of_g = recursion.beta * of_g - (response * q) * of_tau;
      of_g.template head<4>() += Eigen::Vector4d(-2.0 * response * e * inverse_tau_[t], q - 1.0,
                                                 g_[t] - 1.0, (e < 0.0) * q - 0.5);
    }
  }
}

void Likelihood::prepare_derivatives() {
  weights_ = counted_;
  if (student_) {
    const double nu = degrees();
    weights_ *= (nu + 1.0) / (nu - 2.0 + standardised_);
    tail_scores_ = counted_ * (constant_derivatives(nu)[0] - 0.5 * kernel_) +
                   weights_ * standardised_ / (2.0 * (nu - 2.0));
  }
  pulls_ = 0.5 * (weights_ * standardised_ - counted_);
  adjoint_ = pulls_ / g_;
  double later = 0.0;
  for (Index t = days() - 1; t >= 0; --t)
    later = std::exchange(adjoint_[t], later) + short_run_.beta * later;

  tangents_.setZero(round_up(size_, 4), runs());
  tangents_.row(kLevel).setOnes();
  for (const Term& term : terms_) {
    if (!term.shape) {
      tangents_.middleRows(term.param, term.lags.rows()) = term.lags(Eigen::all, term.periods);
      continue;
    }
    tangents_.row(term.param) = term.sums(term.periods);
    const Matrix bends = point_[term.param] * term.shape->jacobian(term.weights);
    for (Index a = 0; a < bends.cols(); ++a) {
      const Vector sums = term.lags.transpose() * bends.col(a);
      tangents_.row(term.param + 1 + a) = sums(term.periods);
    }
  }
}

template <int Width>
void Likelihood::sum_days(Derivatives& out) const {
  using Row = Eigen::Matrix<double, Width, 1>;
  using Square = Eigen::Matrix<double, Width, Width>;
  const Index width = tangents_.rows();
  Row gradient = Row::Zero(width), with_mu = gradient, with_beta = gradient, with_tail = gradient;
  Square information = Square::Zero(width, width), of_logs = information;
  double mu_score = 0.0, mu_mu = 0.0, mu_tail = 0.0;
  const double nu = student_ ? degrees() : 0.0, bend = student_ ? 0.5 / (nu + 1.0) : 0.0;
  walk<Width>(tangents_, [&](Index t, const Row& of_variance, const Row& of_g) {
    const double u = standardised_[t], w = weights_[t], curvature = bend * w * w;
    const double inverse_g = 1.0 / g_[t], precision = inverse_tau_[t] * inverse_g;
    const double a = residuals_[t] * precision;
    const double on_variance = (0.5 * w - curvature * u) * u,
                 on_g = pulls_[t] * inverse_g * inverse_g;
    for (Index j = 0; j < of_g.size(); ++j) {
      information.col(j) += (on_variance * of_variance[j]) * of_variance;
      of_logs.col(j) += (on_g * of_g[j]) * of_g;
    }
    gradient += pulls_[t] * of_variance;
    with_mu += ((2.0 * curvature * u - w) * a) * of_variance;
    with_beta += adjoint_[t] * of_g;
    mu_score += w * a;
    mu_mu += 4.0 * curvature * a * a - w * precision;
    if (!student_) return;
    const double change = (u - 3.0) * 4.0 * bend * curvature;  // of w, with the degrees
    with_tail += (0.5 * change * u) * of_variance;
    mu_tail += change * a;
  });
  gradient[kMu] += mu_score;
  with_tail[kMu] += mu_tail;
  out.gradient = gradient.head(size_);
  out.metric = information.topLeftCorner(size_, size_);
  out.hessian = -out.metric - of_logs.topLeftCorner(size_, size_);
  add_both_ways(out.hessian, kMu, with_mu.head(size_));
  add_both_ways(out.hessian, kBeta, with_beta.head(size_));
  add_both_ways(out.hessian, kTail, -nu * nu * with_tail.head(size_));
  out.hessian(kMu, kMu) += mu_mu;
  out.metric(kMu, kMu) += std::abs(mu_mu);
}

// What the squares add to the second derivatives of the next day's g.
void Likelihood::add_runs(Derivatives& out) {
  Eigen::Matrix<double, 4, Eigen::Dynamic> with_tau(4, runs());
  Eigen::Vector4d with_mu = Eigen::Vector4d::Zero();
  Vector on_square(runs());
  run_pulls_.resize(runs());
  for (Index run = 0; run < runs(); ++run) {
    // Of adjoint * (1, e, e^2) / tau and of the pulls, over all days and over the falling ones.
    Eigen::Array4d all = Eigen::Array4d::Zero(), falls = all;
    for (Index t = run_starts_[run]; t < run_starts_[run + 1]; ++t) {
      const double e = residuals_[t], own = adjoint_[t] * inverse_tau_[t];
      const Eigen::Array4d day(own, own * e, own * e * e, pulls_[t]);
      all += day;
      falls += static_cast<double>(e < 0.0) * day;
    }
    const Eigen::Array4d responses = short_run_.alpha * all + short_run_.gamma * falls;
    with_tau.col(run) << 2.0 * responses[1], -all[2], 0.0, -falls[2];
    with_mu += Eigen::Vector4d(responses[0], -2.0 * all[1], 0.0, -2.0 * falls[1]);
    on_square[run] = responses[2];
    run_pulls_[run] = all[3] - responses[2];
  }
  const auto tangents = tangents_.topRows(size_);
  for (Index param = 0; param < 4; ++param) {
    Vector mixed = tangents * with_tau.row(param).transpose();
    mixed[kMu] += with_mu[param];
    add_both_ways(out.hessian, param, mixed);
  }
  for (Index j = kLevel; j < size_; ++j) {
    const Vector scaled = on_square.cwiseProduct(tangents.row(j).transpose());
    out.hessian.col(j).noalias() += tangents * scaled;
  }
}

Vector Likelihood::lag_gradient(const Term& term) const {
  Vector pulls = Vector::Zero(term.lags.cols());
  for (Index run = 0; run < runs(); ++run) pulls[term.periods[run]] += run_pulls_[run];
  return term.lags * pulls;
}

// The curvature of the weights themselves.
void Likelihood::add_shapes(Derivatives& out) const {
  for (const Term& term : terms_) {
    if (!term.shape) continue;
    const Matrix& features = term.shape->features();
    const Matrix centred = features.rowwise() - term.weights.transpose().lazyProduct(features);
    const Vector raw = lag_gradient(term);
    const Vector tilted = term.weights.array() * (raw.array() - term.weights.dot(raw));
    for (Index a = 0, first = term.param + 1; a < centred.cols(); ++a) {
      out.hessian(term.param, first + a) += tilted.dot(centred.col(a));
      out.hessian(first + a, term.param) += tilted.dot(centred.col(a));
      for (Index b = 0; b < centred.cols(); ++b) {
        const auto both = centred.col(a).cwiseProduct(centred.col(b));
        out.hessian(first + a, first + b) += point_[term.param] * tilted.dot(both);
        // Where the slope is near zero, this alone keeps a step from leaping across the shapes.
        out.metric(first + a, first + b) += (term.weights.array() + 1e-12).matrix().dot(both);
      }
    }
  }
}

void Likelihood::add_tail(Derivatives& out) const {
  const double nu = degrees(), excess = nu - 2.0, first = tail_scores_.sum();
  const Days shares = standardised_ / (excess + standardised_);
  const double second =
      counted() * constant_derivatives(nu)[1] +
      (counted_ * shares *
       (1.0 + (standardised_ - 3.0) / (excess + standardised_) - (nu + 1.0) / excess))
              .sum() /
          (2.0 * excess);
  out.gradient[kTail] = -nu * nu * first;
  out.hessian(kTail, kTail) = nu * nu * nu * (nu * second + 2.0 * first);
  out.metric(kTail, kTail) = counted();
}

void Likelihood::differentiate(Derivatives& out) {
  prepare_derivatives();
  checkpoint(days() * size_ * size_);
  tangents_.rows() == 8 ? sum_days<8>(out) : sum_days<Eigen::Dynamic>(out);
  add_runs(out);
  add_shapes(out);
  if (student_) add_tail(out);
  // Without a response to shocks, beta has no information at all.
  out.metric.diagonal().head(kFirstTerm).array() += 1.0;
  out.metric.diagonal() *= 1.0 + 1e-10;
  out.metric.diagonal().array() += 1e-200;
}

Matrix Likelihood::score_products() {
  Gram gram(size_);
  const double to_tail = student_ ? -degrees() * degrees() : 0.0;
  walk<Eigen::Dynamic>(tangents_, [&](Index t, const Vector& of_variance, const Vector&) {
    auto score = Vector::Map(gram.next_row(), size_);
    score = pulls_[t] * of_variance.head(size_);
    score[kMu] += weights_[t] * residuals_[t] * inverse_tau_[t] / g_[t];
    if (student_) score[kTail] = to_tail * tail_scores_[t];
  });
  Matrix products;
  gram.finish(products);
  return products;
}

void Likelihood::linearise(Vector& gradient, Matrix& information) {
  Index width = kFirstTerm;
  for (const Term& term : terms_) width += term.lags.rows();
  Matrix tangents = Matrix::Zero(width, runs());
  tangents.row(kLevel).setOnes();
  gradient.setZero(width);
  Index row = kFirstTerm;
  for (const Term& term : terms_) {
    tangents.middleRows(row, term.lags.rows()) = term.lags(Eigen::all, term.periods);
    gradient.segment(row, term.lags.rows()) = lag_gradient(term);
    row += term.lags.rows();
  }
  Gram gram(width);
  const Index stride = 1 + days() / std::max(kSampledDays, 10 * width);
  Index waiting = 0;
  walk<Eigen::Dynamic>(tangents, [&](Index t, const Vector& of_variance, const Vector&) {
    if (++waiting < stride) return;
    Vector::Map(gram.next_row(), width) = counted_[t] * of_variance;
    waiting = 0;
  });
  gram.finish(information);
  information *= 0.5 * stride * (student_ ? degrees() / (degrees() + 3.0) : 1.0);
}

}  // namespace midas
