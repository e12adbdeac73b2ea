#include "model/learners/packed_trees.h"

#include <algorithm>
#include <cmath>

#include "base/error.h"

namespace flashcast {
namespace {

constexpr std::size_t kThresholdsPerInput = 255;
constexpr int kLowestRank = -128;

/// A tree with every branch at full depth, indexed like a packed one.
struct FullTree {
  struct Split {
    std::int32_t feature = -1;   ///< Negative below a leaf.
    std::int32_t threshold = 0;  ///< The smallest code that goes right.
  };

  std::array<Split, PackedTrees::kLeaves> splits;
  std::array<float, PackedTrees::kLeaves> leaves{};

  void fill(const Tree& tree, std::size_t from, std::size_t features, int depth, std::size_t path) {
    if (from >= tree.size() || !std::isfinite(tree[from].value) ||
        tree[from].feature >= static_cast<std::int32_t>(features)) {
      throw Error("a tree has a malformed node");
    }
    const TreeNode& node = tree[from];
    if (depth == PackedTrees::kDepth) {
      if (!node.is_leaf()) throw Error("a tree is deeper than the scorer's six levels");
      leaves[path] = node.value;
      return;
    }
    const std::size_t turn = std::size_t{1} << depth;
    if (!node.is_leaf()) {
      const FeatureCode below = encode_feature(node.value);
      splits[turn + path] = {node.feature, below + (decode_feature(below) < node.value ? 1 : 0)};
    }
    fill(tree, node.is_leaf() ? from : node.left, features, depth + 1, path);
    fill(tree, node.is_leaf() ? from : node.right, features, depth + 1, path + turn);
  }
};

/// One feature's distinct thresholds in rising order, and the first of its inputs.
struct Thresholds {
  std::vector<std::int32_t> codes;
  std::size_t first_input = 0;
};

void add_input(PackedTrees& packed, std::uint16_t column, std::span<const std::int32_t> codes) {
  if (packed.inputs.size() == PackedTrees::kMaxInputs)
    throw Error("the trees have too many different thresholds");
  std::int32_t code = codes.front() - 1;
  packed.inputs.push_back(
      {column, code, codes.back(), static_cast<std::uint32_t>(packed.ranks.size())});
  int rank = kLowestRank;
  for (const std::int32_t next : codes) {
    packed.ranks.insert(packed.ranks.end(), next - code, static_cast<std::int8_t>(rank++));
    code = next;
  }
  packed.ranks.push_back(static_cast<std::int8_t>(rank));
}

PackedTrees::Tree pack(const FullTree& full, std::span<const Thresholds> by_feature, double step) {
  PackedTrees::Tree tree{};
  const double lowest = std::ranges::min(full.leaves);
  for (std::size_t i = 0; i < PackedTrees::kLeaves; ++i) {
    const auto steps = std::lround((full.leaves[i] - lowest) / step);
    for (std::size_t byte = 0; byte < PackedTrees::kLeafBytes; ++byte)
      tree.leaves[byte][i] = static_cast<std::int8_t>(steps >> (8 * byte));

    if (full.splits[i].feature < 0) continue;
    const auto& [codes, first_input] = by_feature[full.splits[i].feature];
    const std::size_t rank =
        std::ranges::lower_bound(codes, full.splits[i].threshold) - codes.begin();
    tree.positions[i] = static_cast<std::uint16_t>((first_input + rank / kThresholdsPerInput) *
                                                   PackedTrees::kBlockRows);
    tree.thresholds[i] =
        static_cast<std::int8_t>(kLowestRank + static_cast<int>(rank % kThresholdsPerInput));
  }
  return tree;
}

}  // namespace

PackedTrees::PackedTrees(const TreeEnsemble& ensemble, std::span<const std::uint16_t> columns)
    : lowest_sum(ensemble.bias) {
  if (columns.empty() || columns.size() > kMaxFeatures) {
    throw Error("a model must have between 1 and 256 features");
  }
  std::vector<FullTree> full(ensemble.trees.size());
  std::vector<Thresholds> by_feature(columns.size());
  double widest = 0;
  for (std::size_t i = 0; i < full.size(); ++i) {
    full[i].fill(ensemble.trees[i], 0, columns.size(), 0, 0);
    for (const auto [feature, threshold] : full[i].splits) {
      if (feature >= 0) by_feature[feature].codes.push_back(threshold);
    }
    const auto [lowest, highest] = std::ranges::minmax(full[i].leaves);
    lowest_sum += lowest;
    widest = std::max(widest, double{highest} - lowest);
  }
  // A power of two, so that round leaves stay exact.
  if (widest > 0) step = std::ldexp(1, std::ilogb(widest * 1.001) + 1 - 8 * int{kLeafBytes});

  for (std::size_t feature = 0; feature < columns.size(); ++feature) {
    auto& [codes, first_input] = by_feature[feature];
    std::ranges::sort(codes);
    codes.erase(std::unique(codes.begin(), codes.end()), codes.end());
    first_input = inputs.size();
    for (std::span<const std::int32_t> left = codes; !left.empty();) {
      const std::size_t count = std::min(left.size(), kThresholdsPerInput);
      add_input(*this, columns[feature], left.first(count));
      left = left.subspan(count);
    }
  }
  for (const FullTree& tree : full) trees.push_back(pack(tree, by_feature, step));
}

}  // namespace flashcast
