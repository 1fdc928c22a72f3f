#include "profile/screen.hpp"

namespace midas {
namespace {

constexpr double kScreenTolerance = 1e-5;

}  // namespace

void Screen::prepare(ConditionalScan& scan, Index first, Index second, const Vector& theta,
                     const Vector& weights, double margin) {
  scan.let_others_bend(weights, first, second, criterion_);
  newton_.lay_out();
  known_.clear();
  criterion_.gather_theta(theta, theta_);
  lowest_ = -kInfinity;
  if (newton_.run(theta_, kScreenTolerance) == NewtonClimb::End::kPole) return;
  known_.push_back({newton_.weights(), newton_.value()});
  lowest_ = newton_.value() - margin;
}

bool Screen::passes(const Vector& theta) {
  criterion_.gather_theta(theta, theta_);
  const NewtonClimb::End end = newton_.run(theta_, kScreenTolerance, known_, lowest_);
  if (end == NewtonClimb::End::kPole) return true;
  if (end == NewtonClimb::End::kKnown || end == NewtonClimb::End::kTooLow) return false;
  known_.push_back({newton_.weights(), newton_.value()});
  return newton_.value() >= lowest_;
}

}  // namespace midas
