#include "gmm/products.hpp"

#include <algorithm>
#include <map>
#include <utility>

#include "common/dots.hpp"

namespace midas {
namespace {

// Planning a product takes about as long as computing it for this many entities.
constexpr Index kPlanPaysFrom = 3000;
constexpr Index kMostPlannedPairs = 200000;
// Entities whose scores are formed at a time. Fewer would stay in a nearer cache, but each block
// ends in sums across the registers.
constexpr Index kScoreBlock = 256;

// The entry of H that links a differenced equation to a later one in the list, or to a level one.
double link_of(const GmmSpec& spec, const GmmSample::Equation& a, const GmmSample::Equation& b) {
  if (a.level || spec.options.orthogonal) return 0.0;
  if (!b.level) return b.period == a.period + 1 ? -1.0 : 0.0;
  return spec.options.full ? (b.period == a.period) - (b.period == a.period - 1) : 0.0;
}

auto part(const double* values, Index begin, Index count) {
  return Eigen::ArrayXd::Map(values + begin, count);
}

}  // namespace

GmmProducts::GmmProducts(const GmmBlocks& blocks, Index repeats)
    : blocks_(blocks), partners_(equation_count()) {
  const GmmSample& sample = blocks.sample();
  for (Index e = 0; e < equation_count(); ++e) {
    const GmmSample::Equation& equation = sample.equations()[e];
    Partners& partners = partners_[e];
    const auto append = [&partners](const GmmBlocks::Entries& entries) {
      partners.values.insert(partners.values.end(), entries.values.begin(), entries.values.end());
      partners.columns.insert(partners.columns.end(), entries.columns.begin(),
                              entries.columns.end());
    };
    for (Index f = e; f < equation_count(); ++f) {
      const double own = equation.level || sample.spec().options.orthogonal ? 1.0 : 2.0;
      const double factor = f == e ? own : link_of(sample.spec(), equation, sample.equations()[f]);
      if (factor == 0.0) continue;
      append(blocks.blocks()[f].instruments);
      partners.factors.resize(partners.values.size(), factor);
    }
    append(blocks.blocks()[e].data);
  }
  Index pairs = 0;
  bool balanced = true;
  for (Index e = 0; e < equation_count(); ++e) {
    pairs += blocks.blocks()[e].instruments.size() * partners_[e].values.size();
    balanced &= sample.equations()[e].rows == sample.entities();
  }
  if (balanced && pairs < kMostPlannedPairs && sample.entities() * repeats > kPlanPaysFrom)
    plan_first_step();
  // The extra values keep the columns from falling into the same sets of the cache.
  const Index rows = sample.block_of(kDotBlock) + 8;
  scores_.resize(sample.block_of(kScoreBlock) + 8, blocks.instrument_count());
  mixed_.resize(rows, blocks.param_count());
  combined_.resize(rows, blocks.param_count() + 2);
  for (Index c = 0; c < scores_.cols(); ++c) score_columns_.push_back(&scores_(0, c));
  for (Index j = 0; j < mixed_.cols(); ++j) mixed_columns_.push_back(&mixed_(0, j));
}

// In a balanced panel most products recur, and over a grid many never change.
void GmmProducts::plan_first_step() {
  std::map<std::pair<const double*, const double*>, Index> places;
  const auto key = [this](const double* a, const double* b) {
    if (std::pair(!blocks_.varies(a), a) > std::pair(!blocks_.varies(b), b)) std::swap(a, b);
    return std::pair(a, b);
  };
  const auto for_each_pair = [&](auto visit) {
    for (Index e = 0; e < equation_count(); ++e) {
      const std::vector<const double*>& values = partners_[e].values;
      for (Index i = 0; i < blocks_.blocks()[e].instruments.size(); ++i) {
        for (std::size_t j = i; j < values.size(); ++j) visit(e, i, j, key(values[i], values[j]));
      }
    }
  };
  for_each_pair([&](Index, Index, Index, const auto& pair) { places[pair]; });
  for (auto& [pair, place] : places) {
    if (runs_.empty() || runs_.back().left != pair.first) {
      runs_.push_back(
          {pair.first, blocks_.varies(pair.first), static_cast<Index>(rights_.size()), 0});
    }
    place = static_cast<Index>(rights_.size());
    rights_.push_back(pair.second);
    ++runs_.back().count;
  }
  for_each_pair([&](Index e, Index i, Index j, const auto& pair) {
    uses_.push_back({e, i, j, places[pair]});
  });
}

void GmmProducts::first_step(Matrix& s, Matrix& cross) {
  const Index count = blocks_.instrument_count(), padded = blocks_.sample().padded();
  s.setZero(count, count);
  cross.setZero(count, blocks_.param_count() + 1);
  const auto take = [&](Index e, Index i, Index j, double product) {
    const Partners& partners = partners_[e];
    const Index row = partners.columns[i], column = partners.columns[j];
    if (j >= static_cast<Index>(partners.factors.size())) {
      cross(row, column) += product;
      return;
    }
    s(row, column) += partners.factors[j] * product;
    if (i != j) s(column, row) += partners.factors[j] * product;
  };

  const bool fresh = distinct_.size() == 0;
  if (fresh) distinct_.setZero(rights_.size());
  for (const Run& run : runs_) {
    if (run.varies) distinct_.segment(run.first, run.count).setZero();
  }
  for (Index begin = 0; begin < padded; begin += kDotBlock) {
    const Index end = std::min(begin + kDotBlock, padded);
    for (const Run& run : runs_) {
      if (!fresh && !run.varies) continue;
      for_each_dot(&rights_[run.first], run.count, &run.left, 1, begin, end, false,
                   [&](Index i, Index, double product) { distinct_[run.first + i] += product; });
    }
    for (Index e = 0; runs_.empty() && e < equation_count(); ++e) {
      const std::vector<const double*>& values = partners_[e].values;
      for_each_dot(values.data(), blocks_.blocks()[e].instruments.size(), values.data(),
                   static_cast<Index>(values.size()), begin, end, true,
                   [&](Index i, Index j, double product) { take(e, i, j, product); });
    }
  }
  for (const auto& [e, i, j, place] : uses_) take(e, i, j, distinct_[place]);
  const GmmSpec& spec = blocks_.sample().spec();
  if (spec.options.orthogonal && spec.options.system && spec.options.full) link_deviations(s);
}

// Between a forward deviation and a level row, the entry of H depends on the entity.
void GmmProducts::link_deviations(Matrix& s) {
  const GmmSample& sample = blocks_.sample();
  for (Index e = 0; e < equation_count() && !sample.equations()[e].level; ++e) {
    const GmmBlocks::Entries& own = blocks_.blocks()[e].instruments;
    for (Index f = e + 1; f < equation_count(); ++f) {
      const GmmSample::Equation& level = sample.equations()[f];
      if (!level.level || !sample.weight_on(sample.equations()[e], level.period, weight_)) continue;
      const GmmBlocks::Entries& others = blocks_.blocks()[f].instruments;
      for (Index j = 0; j < others.size(); ++j) {
        weighted_ = weight_.array() * part(others.values[j], 0, sample.padded());
        const double* const right = weighted_.data();
        for_each_dot(own.values.data(), own.size(), &right, 1, 0, sample.padded(), false,
                     [&](Index i, Index, double product) {
                       s(own.columns[i], others.columns[j]) += product;
                       s(others.columns[j], own.columns[i]) += product;
                     });
      }
    }
  }
}

void GmmProducts::residuals(const Vector& params, Matrix& out) const {
  const Index padded = blocks_.sample().padded();
  out.resize(padded, equation_count());
  for (Index e = 0; e < equation_count(); ++e) {
    const GmmBlocks::Entries& data = blocks_.blocks()[e].data;
    const auto term = [&](Index j) {
      return params[data.columns[j]] * part(data.values[j], 0, padded);
    };
    const double* so_far = data.values.back();
    const Index count = data.size() - 1;
    Index j = 0;
    for (; j + 2 <= count; j += 2, so_far = &out(0, e)) {
      out.col(e) = part(so_far, 0, padded) - term(j) - term(j + 1);
    }
    if (j < count) out.col(e) = part(so_far, 0, padded) - term(j);
    if (count == 0) out.col(e) = part(so_far, 0, padded);
  }
}

void GmmProducts::score_products(const Matrix& residuals, Matrix& s) {
  const Index count = blocks_.instrument_count();
  s.setZero(count, count);
  const Index block = blocks_.sample().block_of(kScoreBlock);
  for (Index begin = 0; begin < residuals.rows(); begin += block) {
    const Index rows = std::min(block, residuals.rows() - begin);
    started_.assign(count, false);
    for (Index e = 0; e < equation_count(); ++e) {
      const GmmBlocks::Entries& z = blocks_.blocks()[e].instruments;
      const auto errors = part(&residuals(0, e), begin, rows);
      for (Index j = 0; j < z.size(); ++j) {
        auto score = Eigen::ArrayXd::Map(&scores_(0, z.columns[j]), rows);
        if (std::exchange(started_[z.columns[j]], true)) {
          score += errors * part(z.values[j], begin, rows);
        } else {
          score = errors * part(z.values[j], begin, rows);
        }
      }
    }
    for (Index c = 0; c < count; ++c) blocks_.sample().collect(scores_.col(c));
    for_each_dot(score_columns_.data(), count, score_columns_.data(), count, 0, rows, true,
                 [&s](Index i, Index j, double product) { s(j, i) += product; });
  }
}

void GmmProducts::score_derivatives(const Matrix& residuals, const VectorView& q, Matrix& out) {
  const Index count = blocks_.param_count();
  out.setZero(blocks_.instrument_count(), count);
  const Index block = blocks_.sample().block_of(kDotBlock);
  for (Index begin = 0; begin < residuals.rows(); begin += block) {
    const Index rows = std::min(block, residuals.rows() - begin);
    // Each entity's x_ij'Z_i q for every j, then e_i'Z_i q, then one equation's Z q.
    const auto combined = [&](Index j) { return Eigen::ArrayXd::Map(&combined_(0, j), rows); };
    combined_.setZero();
    for (Index e = 0; e < equation_count(); ++e) {
      const auto& [z, data] = blocks_.blocks()[e];
      if (z.size() == 0) continue;
      auto zq = combined(count + 1);
      zq = q[z.columns[0]] * part(z.values[0], begin, rows);
      for (Index j = 1; j < z.size(); ++j) zq += q[z.columns[j]] * part(z.values[j], begin, rows);
      for (Index j = 0; j + 1 < data.size(); ++j)
        combined(data.columns[j]) += zq * part(data.values[j], begin, rows);
      combined(count) += zq * part(&residuals(0, e), begin, rows);
    }
    for (Index j = 0; j <= count; ++j) blocks_.sample().pool(combined_.col(j));
    for (Index e = 0; e < equation_count(); ++e) {
      const GmmBlocks::Entries &z = blocks_.blocks()[e].instruments,
                               &data = blocks_.blocks()[e].data;
      if (z.size() == 0) continue;
      const auto errors = part(&residuals(0, e), begin, rows);
      for (Index j = 0, entry = 0; j < count; ++j) {
        auto mixed = Eigen::ArrayXd::Map(&mixed_(0, j), rows);
        if (data.columns[entry] == j) {
          mixed = errors * combined(j) + combined(count) * part(data.values[entry++], begin, rows);
        } else {
          mixed = errors * combined(j);
        }
      }
      shifted_.clear();
      for (const double* values : z.values) shifted_.push_back(values + begin);
      for_each_dot(shifted_.data(), z.size(), mixed_columns_.data(), count, 0, rows, false,
                   [&](Index i, Index j, double product) { out(z.columns[i], j) += product; });
    }
  }
}

}  // namespace midas
