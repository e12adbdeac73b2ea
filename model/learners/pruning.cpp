#include "model/learners/pruning.h"

#include <algorithm>
#include <queue>

namespace flashcast {
namespace {

/// The rows that reach a node.
struct NodeRows {
  double weight = 0;
  double sum_ns = 0;

  /// What their mean takes off the sum of their squares.
  [[nodiscard]] double explained() const { return weight > 0 ? sum_ns * sum_ns / weight : 0; }
};

std::vector<NodeRows> rows_by_node(const Tree& tree, const TrainingJob& job,
                                   std::span<const float> weights) {
  std::vector<NodeRows> nodes(tree.size());
  std::vector<float> row(job.width);
  for (std::size_t i = 0; i < weights.size(); ++i) {
    if (weights[i] <= 0) continue;
    job.fetch_row(i, row);
    for (std::uint32_t at = 0;;
         at = row[tree[at].feature] < tree[at].value ? tree[at].left : tree[at].right) {
      nodes[at].weight += weights[i];
      nodes[at].sum_ns += double{weights[i]} * job.latencies_ns[i];
      if (tree[at].is_leaf()) break;
    }
  }
  return nodes;
}

}  // namespace

Tree with_best_leaves(Tree tree, const TrainingJob& job, std::span<const float> weights,
                      std::size_t most) {
  if (tree.size() < 2 * most) return tree;
  const std::vector<NodeRows> rows = rows_by_node(tree, job, weights);
  Tree kept;
  // A split's gain, its place in `tree`, and the place of the leaf that stands for it in `kept`.
  std::priority_queue<std::tuple<double, std::uint32_t, std::uint32_t>> splits;
  const auto add_leaf = [&](std::uint32_t from) {
    const auto place = static_cast<std::uint32_t>(kept.size());
    kept.push_back(
        {.value = static_cast<float>(rows[from].sum_ns / std::max(rows[from].weight, 1e-9))});
    if (const TreeNode& node = tree[from]; !node.is_leaf())
      splits.emplace(
          rows[node.left].explained() + rows[node.right].explained() - rows[from].explained(), from,
          place);
    return place;
  };
  add_leaf(0);
  for (std::size_t leaves = 1; leaves < most && !splits.empty(); ++leaves) {
    const auto [gain, from, place] = splits.top();
    splits.pop();
    const TreeNode split{tree[from].feature, tree[from].value, add_leaf(tree[from].left),
                         add_leaf(tree[from].right)};
    kept[place] = split;
  }
  return kept;
}

}  // namespace flashcast
