// Indicators carried on from their ragged edges to the end of the period that is forecast.
//
// A value to come is its series' AR(3) forecast, plus what the shocks of the series that are
// already published for that slot imply. That is linear in the published values.
#pragma once

#include <vector>

#include "nowcast/indicators.hpp"

namespace midas {

constexpr Index kCompletionOrder = 3;

// One indicator up to the end of the period. Ages count slots back from there.
struct History {
  History(const Indicator& indicator, const Calendar& target, Index through);

  Index last_slot, missing;  // the slot of age zero, and how many ages are not published
  // By age: clipped, less their mean, zero before the start, and beyond the edge from the
  // autoregression alone.
  Vector values;
  Vector shocks;  // by age, and zero where there is none to learn from
  Eigen::Matrix<double, kCompletionOrder, 1> autoregression;
  double mean = 0.0, autocorrelation = 0.0;
};

class Completion {
 public:
  explicit Completion(const Indicators& indicators);

  const std::vector<History>& histories() const { return histories_; }
  // From weights on each indicator's completed values, by age, to those on its published ones. The
  // weights of the missing ages become zero. Any that would pass a vector's end are lost.
  void move_to_published(std::vector<Vector>& weights) const;
  // Each indicator's expected values from its edge on, oldest first, with broad shocks followed.
  std::vector<Vector> expected(const Indicators& indicators) const;

 private:
  // Series with the same periods, the earliest published first.
  struct Group {
    std::vector<std::size_t> members;
    Matrix shocks;  // (ages, members), each of length one
    Vector sizes;   // the standard deviation of each member's shocks
    // By the number of members that are published: the factor of their shrunk cross products, of
    // columns or of rows, whichever are fewer.
    std::vector<Matrix> factors;
  };

  void factorise(Group& group) const;
  // The coefficients of `implied` on the shocks of the first `known` members.
  static Vector regress(const Group& group, Index known, const Vector& implied);
  // Its transpose: the mixture of past ages whose shocks resemble `news`, those of the known
  // members.
  static Vector resembling(const Group& group, const Vector& news);

  std::vector<History> histories_;
  std::vector<Group> groups_;
};

}  // namespace midas
