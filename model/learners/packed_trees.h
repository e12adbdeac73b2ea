#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <span>
#include <vector>

#include "model/learners/feature_code.h"
#include "model/learners/tree_ensemble.h"

namespace flashcast {

/// An ensemble restated in bytes, so that one vector instruction serves as many rows as it can.
///
/// A feature becomes its rank among the thresholds that the trees compare it with, which changes no
/// decision. A leaf becomes a 24-bit number of steps above its tree's lowest.
struct PackedTrees {
  static constexpr int kDepth = 6;
  static constexpr std::size_t kLeaves = std::size_t{1} << kDepth;
  static constexpr std::size_t kLeafBytes = 3;
  static constexpr std::size_t kMaxFeatures = 256;
  static constexpr std::size_t kMaxInputs = 512;
  /// Rows are scored in blocks that hold so many ranks of each input in turn.
  static constexpr std::size_t kBlockRows = 64;

  /// A feature and up to 255 of its thresholds. One that has more is several inputs.
  struct Input {
    std::uint16_t column;
    std::int32_t lowest;  ///< Codes are clamped to these two.
    std::int32_t highest;
    std::uint32_t first_rank;  ///< Where in `ranks` that of `lowest` is.
  };

  /// Bit d of a path is 1 if it turns right at depth d. The node that it reaches at depth d has the
  /// index 2^d + path. A branch that ends early repeats its leaf.
  struct Tree {
    alignas(16) std::array<std::int8_t, kLeaves> thresholds;  ///< A greater rank goes right.
    std::array<std::array<std::int8_t, kLeaves>, kLeafBytes> leaves;  ///< By byte, then path.
    std::array<std::uint16_t, kLeaves> positions;                     ///< Of the input, in a block.
  };

  /// `columns[f]` is the column of a row that holds the ensemble's feature f. Throws if a tree is
  /// malformed or deeper than kDepth.
  PackedTrees(const TreeEnsemble& ensemble, std::span<const std::uint16_t> columns);

  std::vector<Input> inputs;
  std::vector<std::int8_t> ranks;
  std::vector<Tree> trees;
  /// The output is `lowest_sum` plus `step` times the sum of the leaves.
  double lowest_sum = 0;
  double step = 1;
};

}  // namespace flashcast
