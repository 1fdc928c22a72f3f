#include "panel/balanced.hpp"

namespace midas {
namespace {

// Eigen would start a plain array's sum at an aligned value, so its rounding would vary by address.
template <typename Values>
double mean_of(const Values& values) {
  return (values.array() + 0.0).mean();
}

}  // namespace

double demean_balanced(const double* column, Index entities, Index periods, bool entity_effects,
                       bool time_effects, bool constant, double* out) {
  const auto given = Matrix::Map(column, periods, entities);
  auto demeaned = Matrix::Map(out, periods, entities);
  const double level = constant ? mean_of(given) : 0.0;
  if (entity_effects) {
    for (Index i = 0; i < entities; ++i)
      demeaned.col(i) = given.col(i).array() - mean_of(given.col(i));
  } else {
    demeaned = given.array() - level;
  }
  if (time_effects) {
    Vector means = Vector::Zero(periods);
    for (Index i = 0; i < entities; ++i) means += demeaned.col(i);
    demeaned.colwise() -= (means / static_cast<double>(entities)).eval();
  }
  return level;
}

}  // namespace midas
