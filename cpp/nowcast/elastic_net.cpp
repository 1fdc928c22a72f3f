#include "nowcast/elastic_net.hpp"

#include <algorithm>
#include <cmath>

#include "common/dense.hpp"

namespace midas {

ElasticNet::ElasticNet(const Matrix& x, const Vector& y)
    : x_(x),
      scores_(x.transpose() * y / x.rows()),
      coefficients_(Vector::Zero(x.cols())),
      has_entered_(x.cols()) {}

bool ElasticNet::admit(double penalty) {
  Vector left = scores_;
  const std::size_t before = entered_.size();
  for (std::size_t place = 0; place < before; ++place) {
    const double coefficient = coefficients_[entered_[place]];
    if (coefficient != 0.0) left -= coefficient * products_[place];
  }
  std::vector<Index> candidates;
  for (Index j = 0; j < x_.cols(); ++j) {
    if (!has_entered_[j] && std::abs(left[j]) > 0.5 * penalty) candidates.push_back(j);
  }
  if (candidates.empty()) return false;
  // Most candidates repeat one another, and drop out once the strongest few have entered.
  const auto count = std::min(candidates.size(), 4 + before / 4);
  std::partial_sort(candidates.begin(), candidates.begin() + count, candidates.end(),
                    [&](Index i, Index j) { return std::abs(left[i]) > std::abs(left[j]); });
  for (std::size_t place = 0; place < count; ++place) {
    const Index j = candidates[place];
    checkpoint(x_.size());
    entered_.push_back(j);
    has_entered_[j] = true;
    products_.emplace_back(x_.transpose() * x_.col(j) / x_.rows());
  }
  const auto size = static_cast<Index>(entered_.size());
  among_entered_.resize(size, size);
  for (Index j = 0; j < size; ++j) among_entered_.col(j) = products_[j](entered_);
  return true;
}

void ElasticNet::descend(double penalty, double tolerance) {
  constexpr int kMostSweeps = 100000;
  Vector own = coefficients_(entered_);
  Vector left = scores_(entered_);
  left.noalias() -= among_entered_ * own;
  const Vector inverses = (among_entered_.diagonal().array() + 0.5 * penalty).inverse();
  double moved = kInfinity;
  for (int sweep = 0; moved > tolerance && sweep < kMostSweeps; ++sweep) {
    checkpoint(among_entered_.size());
    moved = 0.0;
    for (Index j = 0; j < own.size(); ++j) {
      const double score = left[j] + among_entered_(j, j) * own[j];
      const double next = (score - std::clamp(score, -0.5 * penalty, 0.5 * penalty)) * inverses[j];
      if (next == own[j]) continue;
      left -= (next - own[j]) * among_entered_.col(j);
      moved = std::max(moved, std::abs(next - own[j]));
      own[j] = next;
    }
  }
  coefficients_(entered_) = own;
}

bool ElasticNet::settle(double penalty) {
  Vector own = coefficients_(entered_);
  std::vector<Index> support;
  for (Index j = 0; j < own.size(); ++j) {
    if (own[j] != 0.0) support.push_back(j);
  }
  const Vector signs = own(support).cwiseSign(), scores = scores_(entered_);
  Matrix factor = among_entered_(support, support);
  factor.diagonal().array() += 0.5 * penalty;
  if (!cholesky_in_place(factor)) return false;
  Vector solved = scores(support) - 0.5 * penalty * signs;
  solve_factored(factor, solved);
  if (!(solved.cwiseProduct(signs).array() > 0.0).all()) return false;
  own(support) = solved;
  Vector left = scores - among_entered_ * own;
  left(support).setZero();
  coefficients_(entered_) = own;
  return (left.array().abs() <= 0.5 * penalty).all();
}

const Vector& ElasticNet::solve(double penalty) {
  constexpr double kRough = 3e-3, kFine = 1e-13;
  do {
    do {
      descend(penalty, kRough);
    } while (admit(penalty));
    for (double tolerance = kRough; tolerance > kFine && !settle(penalty);)
      descend(penalty, tolerance *= 0.3);
  } while (admit(penalty));
  return coefficients_;
}

double validate_elastic_net(const Matrix& x, const Vector& y, const Vector& shares) {
  constexpr Index kInnerFolds = 5;
  const double largest = ElasticNet(x, y).largest_penalty();
  const Index rows = x.rows(), folds = std::min(kInnerFolds, rows);
  Vector losses = Vector::Zero(shares.size());
  for (Index fold = 0; fold < folds; ++fold) {
    const Index begin = fold * rows / folds, end = (fold + 1) * rows / folds;
    Matrix known(rows - (end - begin), x.cols());
    Vector target(known.rows());
    known << x.topRows(begin), x.bottomRows(rows - end);
    target << y.head(begin), y.tail(rows - end);
    const Eigen::RowVectorXd means = known.colwise().mean();
    known.rowwise() -= means;
    const Matrix held = x.middleRows(begin, end - begin).rowwise() - means;
    const Vector outcomes = y.segment(begin, end - begin).array() - target.mean();
    ElasticNet net(known, target);
    for (Index step = 0; step < shares.size(); ++step) {
      const Vector& coefficients = net.solve(shares[step] * largest);
      losses[step] += (outcomes - held * coefficients).squaredNorm();
    }
  }
  Index best = 0;
  losses.minCoeff(&best);
  return shares[best];
}

}  // namespace midas
