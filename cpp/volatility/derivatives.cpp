// With s = log tau, u = e^2 / (tau g) and H the gradient of s + log g, a day's score is
//     (w u - 1) H / 2 + w e / (tau g) in mu,
// where w is 1 for normal errors. The second derivatives of g need no recursion of their own: g is
// linear in its past, so their weighted sum follows from one backward pass, the adjoint.
#include <cmath>
#include <utility>

#include "common/gram.hpp"
#include "common/interrupt.hpp"
#include "common/places.hpp"
#include "volatility/likelihood.hpp"

namespace midas {
namespace {

// Rows of the information change slowly from day to day, so a scan needs only a sample of them.
constexpr Index kSampledDays = 1500;
// Days whose gradients wait in the first-level cache for their products.
constexpr int kBlockDays = 128;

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

// Adds the weighted outer products of columns to the lower triangle, in tiles that stay in
// registers.
template <int Columns, typename Block>
EIGEN_ALWAYS_INLINE void add_tile(const Block& days, const double* weights, Index count, Index row,
                                  Index column, Matrix& sums) {
  Eigen::Vector4d tile[Columns];
  for (auto& sum : tile) sum.setZero();
  for (Index t = 0; t < count; ++t) {
    const Eigen::Vector4d weighted = weights[t] * days.template block<4, 1>(row, t);
    for (int j = 0; j < Columns; ++j) tile[j] += days(column + j, t) * weighted;
  }
  for (int j = 0; j < Columns; ++j) sums.block<4, 1>(row, column + j) += tile[j];
}

template <typename Block>
void add_outers(const Block& days, const double* weights, Index count, Matrix& sums) {
  for (Index row = 0; row < days.rows(); row += 4) {
    Index column = 0;
    for (; column < row; column += 8) add_tile<8>(days, weights, count, row, column, sums);
    if (column == row) add_tile<4>(days, weights, count, row, column, sums);
  }
}

void add_both_ways(Matrix& hessian, Index param, const VectorView& values) {
  hessian.col(param) += values;
  hessian.row(param) += values.transpose();
}

}  // namespace

EIGEN_ALWAYS_INLINE Eigen::Vector4d Likelihood::sources(Index t) const {
  const double e = residuals_[t], q = squares_[t];
  return {-2.0 * short_run_.response(e) * e * inverse_tau_[t], q - 1.0, g_[t] - 1.0,
          is_fall(e) * q - 0.5};
}

template <int Width, typename Visit>
void Likelihood::walk(Visit visit) const {
  using Row = Eigen::Matrix<double, Width, 1>;
  const ShortRun recursion = short_run_;
  Row of_g = Row::Zero(tangents_.rows()), of_variance = of_g, of_tau = of_g;
  for (Index run = 0; run < runs(); ++run) {
    of_tau = tangents_.col(run);
    checkpoint((run_starts_[run + 1] - run_starts_[run]) * of_tau.size() * 8);
    for (Index t = run_starts_[run]; t < run_starts_[run + 1]; ++t) {
      of_variance = of_tau + inverse_g_[t] * of_g;
      visit(t, of_variance, of_g);
      of_g = recursion.beta * of_g - (recursion.response(residuals_[t]) * squares_[t]) * of_tau;
      of_g.template head<4>() += sources(t);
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
  adjoint_ = pulls_ * inverse_g_;
  double later = 0.0;
  for (Index t = days() - 1; t >= 0; --t)
    later = std::exchange(adjoint_[t], later) + short_run_.beta * later;

  tangents_.setZero(round_up(size_, 4), runs());
  tangents_.row(kLevel).setOnes();
  for (const Term& term : terms_) {
    if (!term.shape) {
      tangents_.middleRows(term.param, term.lags.rows()) = term.lags(Eigen::all, at(term.periods));
      continue;
    }
    tangents_.row(term.param) = term.sums(at(term.periods));
    const Matrix bends = point_[term.param] * term.shape->jacobian(term.weights);
    for (Index a = 0; a < bends.cols(); ++a) {
      const Vector sums = term.lags.transpose() * bends.col(a);
      tangents_.row(term.param + 1 + a) = sums(at(term.periods));
    }
  }
}

template <int Width>
void Likelihood::sum_days(Derivatives& out) const {
  using Row = Eigen::Matrix<double, Width, 1>;
  using Block = Eigen::Matrix<double, Width, Eigen::Dynamic>;
  using Part = Eigen::Array<double, Eigen::Dynamic, 1, 0, kBlockDays>;
  const Index width = tangents_.rows();
  Row gradient = Row::Zero(width), with_mu = gradient, with_beta = gradient, with_tail = gradient;
  Matrix information = Matrix::Zero(width, width), of_logs = information;
  Block of_variance(width, kBlockDays), of_g(width, kBlockDays);
  double mu_score = 0.0, mu_mu = 0.0, mu_tail = 0.0;
  const double nu = student_ ? degrees() : 0.0, bend = student_ ? 0.5 / (nu + 1.0) : 0.0;
  const auto add_block = [&](Index first, Index count) {
    const auto part = [&](const Days& values) { return values.segment(first, count); };
    const auto u = part(standardised_), w = part(weights_);
    const Part curvature = bend * w.square(), precision = part(inverse_tau_) * part(inverse_g_);
    const Part a = part(residuals_) * precision, on_variance = (0.5 * w - curvature * u) * u;
    const Part on_g = part(pulls_) * part(inverse_g_).square(),
               on_mu = (2.0 * curvature * u - w) * a;
    add_outers(of_variance, on_variance.data(), count, information);
    add_outers(of_g, on_g.data(), count, of_logs);
    Row own_gradient = Row::Zero(width), own_mu = own_gradient, own_beta = own_gradient;
    for (Index t = 0; t < count; ++t) {
      own_gradient += pulls_[first + t] * of_variance.col(t);
      own_mu += on_mu[t] * of_variance.col(t);
      own_beta += adjoint_[first + t] * of_g.col(t);
    }
    gradient += own_gradient;
    with_mu += own_mu;
    with_beta += own_beta;
    mu_score += (w * a).sum();
    mu_mu += (4.0 * curvature * a.square() - w * precision).sum();
    if (!student_) return;
    const Part change = (u - 3.0) * (4.0 * bend) * curvature;  // of w, with the degrees
    for (Index t = 0; t < count; ++t) with_tail += (0.5 * change[t] * u[t]) * of_variance.col(t);
    mu_tail += (change * a).sum();
  };
  walk<Width>([&](Index t, const Row& own_variance, const Row& own_g) {
    const Index place = t & (kBlockDays - 1);
    of_variance.col(place) = own_variance;
    of_g.col(place) = own_g;
    if (place == kBlockDays - 1 || t == days() - 1) add_block(t - place, place + 1);
  });
  gradient[kMu] += mu_score;
  with_tail[kMu] += mu_tail;
  out.gradient = gradient.head(size_);
  of_logs += information;
  out.metric = information.topLeftCorner(size_, size_).selfadjointView<Eigen::Lower>();
  out.hessian = of_logs.topLeftCorner(size_, size_).selfadjointView<Eigen::Lower>();
  out.hessian *= -1.0;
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
      falls += is_fall(e) * day;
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
  prepare_derivatives();
  Gram gram(tangents_.rows());
  const double to_tail = student_ ? -degrees() * degrees() : 0.0;
  const auto add = [&](Index t, const auto& of_variance, const auto&) {
    auto score = std::decay_t<decltype(of_variance)>::Map(gram.next_row(), of_variance.size());
    score = pulls_[t] * of_variance;
    score[kMu] += weights_[t] * residuals_[t] * inverse_tau_[t] * inverse_g_[t];
    if (student_) score[kTail] = to_tail * tail_scores_[t];
  };
  tangents_.rows() == 8 ? walk<8>(add) : walk<Eigen::Dynamic>(add);
  Matrix products;
  gram.finish(products);
  return products.topLeftCorner(size_, size_);
}

void Likelihood::linearise(Vector& gradient, Matrix& information) {
  prepare_derivatives();
  Derivatives unused{{}, Matrix::Zero(size_, size_), {}};
  add_runs(unused);
  Index width = kFirstTerm;
  for (const Term& term : terms_) width += term.lags.rows();
  Gram gram(width);
  const Index stride = 1 + days() / std::max(kSampledDays, 10 * width);
  const ShortRun recursion = short_run_;
  // Within a run, g's gradient in the long run is a mix of the run's lags and of its first value.
  Vector of_tau = Vector::Unit(width, kLevel), at_start = Vector::Zero(width);
  Eigen::Vector4d of_short_run = Eigen::Vector4d::Zero();
  for (Index run = 0, waiting = 0; run < runs(); ++run) {
    for (Index row = kFirstTerm, j = 0; row < width; row += terms_[j++].lags.rows())
      of_tau.segment(row, terms_[j].lags.rows()) = terms_[j].lags.col(terms_[j].periods[run]);
    double kept = 1.0, gathered = 0.0;
    for (Index t = run_starts_[run]; t < run_starts_[run + 1]; ++t) {
      if (++waiting == stride) {
        const double scale = counted_[t] / g_[t];
        auto row = Vector::Map(gram.next_row(), width);
        row = (scale * (g_[t] - gathered)) * of_tau + (scale * kept) * at_start;
        row.head<4>() = scale * of_short_run;
        waiting = 0;
      }
      of_short_run = recursion.beta * of_short_run + sources(t);
      gathered = recursion.beta * gathered + recursion.response(residuals_[t]) * squares_[t];
      kept *= kept > 1e-100 ? recursion.beta : 0.0;
    }
    at_start = kept * at_start - gathered * of_tau;
  }
  gradient.setZero(width);
  for (Index row = kFirstTerm, j = 0; row < width; row += terms_[j++].lags.rows())
    gradient.segment(row, terms_[j].lags.rows()) = lag_gradient(terms_[j]);
  gram.finish(information);
  information *= 0.5 * stride * (student_ ? degrees() / (degrees() + 3.0) : 1.0);
}

}  // namespace midas
