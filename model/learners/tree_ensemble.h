#pragma once

#include <cstdint>
#include <vector>

namespace flashcast {

/// A row goes left if its feature is less than `value`. In a leaf, `value` is the output.
struct TreeNode {
  std::int32_t feature = -1;  ///< Negative in a leaf.
  float value = 0;
  std::uint32_t left = 0;
  std::uint32_t right = 0;

  [[nodiscard]] bool is_leaf() const { return feature < 0; }
  bool operator==(const TreeNode&) const = default;
};

/// The root comes first.
using Tree = std::vector<TreeNode>;

/// Its output is `bias` plus one leaf of each tree.
struct TreeEnsemble {
  float bias = 0;
  std::vector<Tree> trees;

  bool operator==(const TreeEnsemble&) const = default;
};

}  // namespace flashcast
