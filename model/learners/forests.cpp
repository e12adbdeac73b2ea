// Tarihi et al.'s decision tree, and its three ensembles of such trees. Each tree minimises squared
// error, with at most 32 levels and 10,000 leaves of at least five requests.

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <numeric>
#include <random>

#include "base/error.h"
#include "model/learners/pruning.h"
#include "model/learners/xgboost.h"

namespace flashcast {
namespace {

constexpr std::size_t kMostLeaves = 10'000;

template <typename Feature>
float walk(const Tree& tree, Feature feature) {
  const TreeNode* node = tree.data();
  while (!node->is_leaf())
    node = &tree[feature(node->feature) < node->value ? node->left : node->right];
  return node->value;
}

class Grower {
 public:
  explicit Grower(const TrainingJob& job) : job_(job), matrix_(xgboost::make_matrix(job, 0)) {}

  [[nodiscard]] std::size_t rows() const { return job_.latencies_ns.size(); }

  /// How often each row comes up in as many draws as there are rows.
  std::vector<float> draw(std::span<const double> chances) {
    std::vector<float> counts(rows());
    std::discrete_distribution<std::size_t> pick(chances.begin(), chances.end());
    for (std::size_t i = 0; i < rows(); ++i) ++counts[pick(random_)];
    return counts;
  }

  /// `feature_share` of the features are candidates at each level.
  Tree grow(std::vector<float> counts, double feature_share = 1) {
    xgboost::Booster booster(
        matrix_, job_.width,
        {{"tree_method", "exact"},
         {"nthread", fmt::to_string(job_.threads)},
         {"seed", fmt::to_string(random_() % 1'000'000)},
         {"max_depth", "32"},
         {"eta", "1"},
         {"lambda", "0"},
         {"min_child_weight", fmt::to_string(std::min<std::size_t>(5, rows()))},
         {"colsample_bylevel", fmt::to_string(feature_share)}});
    // Around the mean and in its units, because XGBoost compares its gains as floats.
    const auto mean_ns = static_cast<float>(
        std::accumulate(job_.latencies_ns.begin(), job_.latencies_ns.end(), 1.0) /
        static_cast<double>(rows()));
    std::vector<float> gradients(rows());
    for (std::size_t i = 0; i < rows(); ++i) {
      gradients[i] = counts[i] * (1 - job_.latencies_ns[i] / mean_ns);
      if (counts[i] == 0) counts[i] = -1;
    }
    booster.grow(gradients, counts);
    Tree tree = std::move(booster.trees().at(0));
    for (TreeNode& node : tree) {
      if (node.is_leaf()) node.value = mean_ns * (1 + node.value);
    }
    // XGBoost's exact method has no limit on leaves.
    return with_best_leaves(std::move(tree), job_, counts, kMostLeaves);
  }

 private:
  const TrainingJob& job_;
  xgboost::Handle matrix_;
  std::mt19937_64 random_{1};
};

Forest bag(const TrainingJob& job, int trees, double feature_share) {
  Grower grower(job);
  const std::vector<double> even(grower.rows(), 1);
  Forest forest;
  for (int tree = 0; job.goes_on("tree", tree, trees); ++tree) {
    forest.trees.push_back(grower.grow(grower.draw(even), feature_share));
  }
  return forest;
}

/// Each row's absolute error as a share of the largest.
std::vector<double> linear_losses(const Tree& tree, const TrainingJob& job) {
  std::vector<double> losses(job.latencies_ns.size());
  std::vector<float> row(job.width);
  for (std::size_t i = 0; i < losses.size(); ++i) {
    job.fetch_row(i, row);
    losses[i] = std::abs(walk(tree, [&](std::int32_t feature) { return row[feature]; }) -
                         job.latencies_ns[i]);
  }
  const double largest = std::max(std::ranges::max(losses), 1.0);
  for (double& loss : losses) loss /= largest;
  return losses;
}

class ForestScorer final : public Scorer {
 public:
  ForestScorer(Forest forest, Columns columns) : forest_(std::move(forest)) {
    bool sound = !forest_.trees.empty() &&
                 (forest_.votes.empty() || forest_.votes.size() == forest_.trees.size());
    for (Tree& tree : forest_.trees) {
      sound &= !tree.empty();
      for (std::size_t i = 0; sound && i < tree.size(); ++i) {
        TreeNode& node = tree[i];
        if (node.is_leaf()) continue;
        // Children come after their parent, so every walk ends.
        sound = node.feature < std::ssize(columns) && std::min(node.left, node.right) > i &&
                std::max(node.left, node.right) < tree.size();
        if (sound) node.feature = columns[node.feature];
      }
    }
    if (!sound) throw Error("a forest has a malformed tree");
  }

  void predict(std::span<const FeatureCode> rows, std::size_t width,
               std::span<float> latencies_ns) const override {
    std::vector<std::pair<float, float>> answers(forest_.trees.size());
    for (std::size_t row = 0; row < latencies_ns.size(); ++row) {
      const auto feature = [&](std::int32_t column) {
        return decode_feature(rows[row * width + column]);
      };
      for (std::size_t i = 0; i < answers.size(); ++i) {
        answers[i] = {walk(forest_.trees[i], feature),
                      forest_.votes.empty() ? 1 : forest_.votes[i]};
      }
      latencies_ns[row] = combine(answers);
    }
  }

 private:
  [[nodiscard]] float combine(std::vector<std::pair<float, float>>& answers) const {
    float sum = 0;
    float votes = 0;
    for (const auto& [answer, vote] : answers) {
      sum += answer;
      votes += vote;
    }
    if (forest_.votes.empty()) return sum / votes;
    std::ranges::sort(answers);
    float passed = 0;
    for (const auto& [answer, vote] : answers) {
      passed += vote;
      if (passed >= votes / 2) return answer;
    }
    return answers.back().first;
  }

  Forest forest_;
};

}  // namespace

Parameters fit_tree(const TrainingJob& job, const FitSettings& /*settings*/) {
  Grower grower(job);
  return Forest{{grower.grow(std::vector<float>(grower.rows(), 1))}, {}};
}

Parameters fit_bagging(const TrainingJob& job, const FitSettings& /*settings*/) {
  return bag(job, 5, 1);
}

Parameters fit_forest(
    const TrainingJob& job,
    const FitSettings& /*settings*/) {  // A tree stops growing at a level whose candidates are all
                                        // useless, so a few are too few.
  return bag(job, 10, std::clamp(8.0 / static_cast<double>(job.width), 1.0 / 3, 1.0));
}

// AdaBoost.R2, from Drucker, "Improving Regressors using Boosting Techniques".
Parameters fit_adaboost(const TrainingJob& job, const FitSettings& /*settings*/) {
  Grower grower(job);
  std::vector<double> chances(grower.rows(), 1);
  Forest forest;
  for (int round = 0; job.goes_on("tree", round, 10); ++round) {
    Tree tree = grower.grow(grower.draw(chances));
    const std::vector<double> losses = linear_losses(tree, job);
    const double total = std::accumulate(chances.begin(), chances.end(), 0.0);
    const double mean_loss =
        std::inner_product(chances.begin(), chances.end(), losses.begin(), 0.0) / total;
    if (mean_loss >= 0.5 && round > 0) break;
    const double doubt = std::clamp(mean_loss / (1 - mean_loss), 1e-9, 0.99);
    forest.trees.push_back(std::move(tree));
    forest.votes.push_back(static_cast<float>(-std::log(doubt)));
    for (std::size_t i = 0; i < chances.size(); ++i)
      chances[i] *= std::pow(doubt, 1 - losses[i]) / total;
  }
  return forest;
}

std::unique_ptr<Scorer> scorer_for(const Forest& forest, Columns columns) {
  return std::make_unique<ForestScorer>(forest, columns);
}

}  // namespace flashcast
