#pragma once

#include <span>

#include "model/learners/packed_trees.h"

namespace flashcast {

/// Scores many rows at once with the widest vectors that the processor has.
///
/// Each byte of a vector is a row. At each depth, the turns so far blend that depth's inputs into
/// the one that each row needs, and a byte shuffle finds its threshold. There is no branch and no
/// gather.
class TreeScorer {
 public:
  /// Throws as PackedTrees does.
  TreeScorer(const TreeEnsemble& ensemble, std::span<const std::uint16_t> columns)
      : packed_(ensemble, columns) {}

  /// `rows` holds `scores.size()` rows of `width` codes each. Safe to call from several threads.
  void score(std::span<const FeatureCode> rows, std::size_t width, std::span<float> scores) const;

 private:
  PackedTrees packed_;
};

/// The instruction set that the scorer uses here, such as "AVX2".
const char* scorer_instruction_set();

}  // namespace flashcast
