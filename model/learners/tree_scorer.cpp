#include "model/learners/tree_scorer.h"

#include <algorithm>
#include <cmath>

#include "model/error.h"

// Highway compiles this file once for each instruction set.
#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "model/learners/tree_scorer.cpp"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace flashcast::HWY_NAMESPACE {

namespace hn = hwy::HWY_NAMESPACE;

constexpr std::size_t kBlockRows = 32;

#if HWY_TARGET == HWY_SCALAR

void score_block(std::span<const TreeScorer::PaddedTree> trees, const FeatureCode* block,
                 std::size_t rows, float* sums) {
  for (const TreeScorer::PaddedTree& tree : trees) {
    for (std::size_t row = 0; row < rows; ++row) {
      std::size_t node = 1;
      while (node < TreeScorer::kLeaves) {
        const auto [position, threshold] = tree.splits[node];
        node = 2 * node + (block[position + row] < static_cast<FeatureCode>(threshold) ? 0 : 1);
      }
      sums[row] += tree.leaves[node - TreeScorer::kLeaves];
    }
  }
}

#else

using Codes = hn::CappedTag<FeatureCode, kBlockRows>;
using Words = hn::Repartition<std::uint32_t, Codes>;

/// For each lane, the leaf that it reaches from this node.
template <std::size_t kNode>
HWY_INLINE hn::Vec<Codes> reach_leaf(const TreeScorer::Split* splits, const FeatureCode* block) {
  if constexpr (kNode >= TreeScorer::kLeaves) {
    return hn::Set(Codes(), static_cast<FeatureCode>(kNode - TreeScorer::kLeaves));
  } else {
    const auto left = reach_leaf<2 * kNode>(splits, block);
    const auto right = reach_leaf<2 * kNode + 1>(splits, block);
    const auto threshold = hn::BitCast(Codes(), hn::Set(Words(), splits[kNode].threshold));
    return hn::IfThenElse(hn::Lt(hn::Load(Codes(), block + splits[kNode].position), threshold),
                          left, right);
  }
}

void score_block(std::span<const TreeScorer::PaddedTree> trees, const FeatureCode* block,
                 std::size_t rows, float* sums) {
  const hn::Half<Codes> half;
  const hn::Repartition<std::int32_t, Codes> indices;
  const hn::Repartition<float, Codes> floats;
  for (std::size_t row = 0; row < rows; row += hn::Lanes(Codes())) {
    auto lower = hn::Load(floats, sums + row);
    auto upper = hn::Load(floats, sums + row + hn::Lanes(floats));
    for (const TreeScorer::PaddedTree& tree : trees) {
      const auto leaf = reach_leaf<1>(tree.splits.data(), block + row);
      lower = hn::Add(lower, hn::GatherIndex(floats, tree.leaves.data(),
                                             hn::PromoteTo(indices, hn::LowerHalf(half, leaf))));
      upper = hn::Add(upper, hn::GatherIndex(floats, tree.leaves.data(),
                                             hn::PromoteTo(indices, hn::UpperHalf(half, leaf))));
    }
    hn::Store(lower, floats, sums + row);
    hn::Store(upper, floats, sums + row + hn::Lanes(floats));
  }
}

#endif

void encode(std::span<const float> values, FeatureCode* codes) {
  for (std::size_t i = 0; i < values.size(); ++i) codes[i] = encode_feature(values[i]);
}

const char* instruction_set() { return hwy::TargetName(HWY_TARGET); }

}  // namespace flashcast::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace flashcast {
namespace {

constexpr std::size_t kBlockRows = HWY_NAMESPACE::kBlockRows;

HWY_EXPORT(encode);
HWY_EXPORT(score_block);
HWY_EXPORT(instruction_set);

/// The smallest code that is not less than `threshold`.
FeatureCode encode_threshold(float threshold) {
  const FeatureCode below = encode_feature(threshold);
  return decode_feature(below) < threshold ? static_cast<FeatureCode>(below + 1) : below;
}

/// Copies the subtree at `from` to heap position `to`. A leaf that comes early fills every leaf
/// below it, so the splits in between do not matter.
void pad(const Tree& tree, std::size_t from, std::size_t features, TreeScorer::PaddedTree& padded,
         std::size_t to) {
  if (from >= tree.size() || !std::isfinite(tree[from].value) ||
      tree[from].feature >= static_cast<std::int32_t>(features)) {
    throw Error("a tree has a malformed node");
  }
  const TreeNode& node = tree[from];
  if (to >= TreeScorer::kLeaves) {
    if (!node.is_leaf()) throw Error("a tree is deeper than the scorer's six levels");
    padded.leaves[to - TreeScorer::kLeaves] = node.value;
    return;
  }
  if (!node.is_leaf()) {
    const auto code = static_cast<std::uint16_t>(encode_threshold(node.value));
    padded.splits[to] = {
        static_cast<std::uint32_t>(static_cast<std::size_t>(node.feature) * kBlockRows),
        code * 0x10001U};
  }
  pad(tree, node.is_leaf() ? from : node.left, features, padded, 2 * to);
  pad(tree, node.is_leaf() ? from : node.right, features, padded, 2 * to + 1);
}

}  // namespace

TreeScorer::TreeScorer(const TreeEnsemble& ensemble, std::span<const std::uint16_t> columns)
    : bias_(ensemble.bias),
      columns_(columns.begin(), columns.end()),
      trees_(ensemble.trees.size()) {
  if (columns.empty() || columns.size() > kMaxFeatures) {
    throw Error("a model must have between 1 and 256 features");
  }
  for (std::size_t i = 0; i < trees_.size(); ++i) {
    pad(ensemble.trees[i], 0, columns.size(), trees_[i], 1);
  }
}

void TreeScorer::score(std::span<const FeatureCode> rows, std::size_t width,
                       std::span<float> scores) const {
  HWY_ALIGN_MAX std::array<FeatureCode, kMaxFeatures * kBlockRows> block;
  HWY_ALIGN_MAX std::array<float, kBlockRows> sums;
  // Spare lanes of a short block are scored too, and thrown away.
  if (scores.size() < kBlockRows) std::fill_n(block.begin(), columns_.size() * kBlockRows, 0);
  for (std::size_t first = 0; first < scores.size(); first += kBlockRows) {
    const std::size_t count = std::min(kBlockRows, scores.size() - first);
    for (std::size_t feature = 0; feature < columns_.size(); ++feature) {
      const FeatureCode* source = &rows[first * width + columns_[feature]];
      for (std::size_t row = 0; row < count; ++row) {
        block[feature * kBlockRows + row] = source[row * width];
      }
    }
    sums.fill(bias_);
    HWY_DYNAMIC_DISPATCH(score_block)(trees_, block.data(), count, sums.data());
    std::copy_n(sums.begin(), count, &scores[first]);
  }
}

void encode_features(std::span<const float> values, FeatureCode* codes) {
  HWY_DYNAMIC_DISPATCH(encode)(values, codes);
}

const char* scorer_instruction_set() { return HWY_DYNAMIC_DISPATCH(instruction_set)(); }

}  // namespace flashcast
#endif
