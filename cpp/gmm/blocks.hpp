// Instrument block assembly.
#pragma once

#include <map>
#include <set>
#include <tuple>
#include <vector>

#include "common/types.hpp"
#include "gmm/sample.hpp"

namespace midas {

// The stacked matrices Z and [X y], as a list for each equation of the columns that are not zero
// in it. Entries that are equal share one vector, so in a balanced panel the levels that serve as
// instruments are not copied at all.
//
// The columns of X are the constant, the dummies and the spec's regressors; y follows them.
class GmmBlocks {
 public:
  struct Entries {
    std::vector<Index> columns;
    std::vector<const double*> values;

    Index size() const { return static_cast<Index>(columns.size()); }
  };
  struct Block {
    Entries instruments, data;
  };
  struct Instrument {
    Index group;  // -1 for the constant and dummies, then IV-style ones, then GMM-style ones
    bool level;   // whether it is for the level equations alone
  };

  // Throws std::length_error, before it copies any data, if the spec's limits are exceeded. The
  // sample must outlive this object.
  explicit GmmBlocks(const GmmSample& sample);
  GmmBlocks(const GmmBlocks&) = delete;

  const GmmSample& sample() const { return sample_; }
  // In the order of the sample's equations.
  const std::vector<Block>& blocks() const { return blocks_; }
  const std::vector<Instrument>& instruments() const { return instruments_; }
  Index instrument_count() const { return static_cast<Index>(instruments_.size()); }
  Index param_count() const { return param_count_; }
  // Brings the entries up to date after the values of the variables with shapes have changed.
  void refresh();
  // Whether that changes an entry's values.
  bool varies(const double* values) const { return varying_values_.count(values) > 0; }

 private:
  enum class Kind { kLevel, kDifference, kDeviation, kDummy, kOne };
  // A variable at a period, for the rows of an equation; -1 stands for any with all entities.
  using Recipe = std::tuple<Kind, Index, Index, Index>;

  void lay_out();
  void add_deterministic();
  void add_gmm_style(const GmmSpec::GmmStyle& style, Index group);
  Index new_instrument(Index group, bool level);
  void add(Entries Block::* side, Index equation, Index column, Kind kind, Index variable,
           Index period);
  void add_as_regressor(Entries Block::* side, Index column, Index variable, Index lag);
  const double* find_values(Index equation, Kind kind, Index variable, Index period);
  void fill(const Recipe& recipe, Vector& out) const;

  const GmmSample& sample_;
  std::vector<Block> blocks_;
  std::vector<Instrument> instruments_;
  std::map<Recipe, Vector> vectors_;
  std::vector<std::pair<const Recipe, Vector>*> varying_;
  std::set<const double*> varying_values_;
  Index param_count_ = 0, entry_count_ = 0;
  bool counting_ = true;
};

}  // namespace midas
