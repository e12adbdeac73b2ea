#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <span>
#include <vector>

#include "model/learners/feature_code.h"
#include "model/learners/tree_ensemble.h"

namespace flashcast {

/// Scores many rows at once with the widest vectors that the processor has.
///
/// Each lane holds a row. Every tree is padded to a complete one, and all its nodes are compared
/// and blended from the leaves up, so there is no branch and only one gather per tree.
class TreeScorer {
 public:
  static constexpr int kDepth = 6;
  static constexpr std::size_t kLeaves = std::size_t{1} << kDepth;
  static constexpr std::size_t kMaxFeatures = 256;

  /// `columns[f]` is the column of a row that holds the ensemble's feature f. Throws if a tree is
  /// malformed or deeper than kDepth.
  TreeScorer(const TreeEnsemble& ensemble, std::span<const std::uint16_t> columns);

  /// `rows` holds `scores.size()` rows of `width` codes each. Safe to call from several threads.
  void score(std::span<const FeatureCode> rows, std::size_t width, std::span<float> scores) const;

  struct Split {
    std::uint32_t position;   ///< Where its feature starts in a transposed block.
    std::uint32_t threshold;  ///< The code twice over, as 32-bit broadcasts are the cheapest.
  };
  struct PaddedTree {
    std::array<Split, kLeaves> splits;  ///< A heap: node n has children 2n and 2n + 1.
    std::array<float, kLeaves> leaves;
  };

 private:
  float bias_;
  std::vector<std::uint16_t> columns_;
  std::vector<PaddedTree> trees_;
};

/// The instruction set that the scorer uses here, such as "AVX2".
const char* scorer_instruction_set();

}  // namespace flashcast
