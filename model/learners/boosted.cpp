// Our default: shallow gradient-boosted trees on the logarithm of latency.

#include "model/learners/boosted.h"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>

#include "model/learners/tree_scorer.h"

namespace flashcast {
namespace {

float median(std::vector<float> values) {
  const auto middle = values.begin() + std::ssize(values) / 2;
  std::ranges::nth_element(values, middle);
  return *middle;
}

/// The pseudo-Huber loss as reweighted least squares, which unlike Newton's step cannot overshoot.
/// Weights average one, so that a leaf's minimum weight reads as a number of rows.
void huber_gradients(std::span<const float> fitted, std::span<const float> targets, float delta,
                     std::span<float> gradients, std::span<float> weights) {
  double total = 0;
  for (std::size_t i = 0; i < targets.size(); ++i) {
    gradients[i] = fitted[i] - targets[i];
    weights[i] = 1 / std::sqrt(gradients[i] * gradients[i] + delta * delta);
    total += weights[i];
  }
  const auto scale = static_cast<float>(static_cast<double>(targets.size()) / total);
  for (std::size_t i = 0; i < targets.size(); ++i) {
    weights[i] *= scale;
    gradients[i] *= weights[i];
  }
}

class BoostedScorer final : public Scorer {
 public:
  BoostedScorer(const TreeEnsemble& ensemble, Columns columns) : trees_(ensemble, columns) {}

  void predict(std::span<const FeatureCode> rows, std::size_t width,
               std::span<float> latencies_ns) const override {
    trees_.score(rows, width, latencies_ns);
    constexpr float kWidest = 80;
    for (float& value : latencies_ns) value = std::clamp(value, -kWidest, kWidest);
    for (float& value : latencies_ns) value = std::exp(value);
  }

 private:
  TreeScorer trees_;
};

}  // namespace

Boosted boost_trees(const TrainingJob& job, const BoostingSettings& settings) {
  std::vector<float> targets(job.latencies_ns.size());
  std::ranges::transform(job.latencies_ns, targets.begin(),
                         [](float ns) { return std::log(std::max(ns, 1.0F)); });
  const float bias = median(targets);
  const xgboost::Handle matrix = xgboost::make_matrix(job, settings.bins);
  xgboost::Booster booster(matrix, job.width,
                           {{"tree_method", "hist"},
                            {"nthread", fmt::to_string(job.threads)},
                            {"seed", "1"},
                            {"base_score", fmt::to_string(bias)},
                            {"max_depth", fmt::to_string(PackedTrees::kDepth)},
                            {"max_bin", fmt::to_string(settings.bins)},
                            {"eta", fmt::to_string(settings.learning_rate())},
                            {"lambda", "5"},
                            {"min_child_weight", fmt::to_string(settings.min_leaf_rows)},
                            {"colsample_bytree", fmt::to_string(settings.feature_share_per_tree)}});
  std::vector<float> gradients(targets.size());
  std::vector<float> weights(targets.size());
  for (int tree = 0; job.goes_on("tree", tree, settings.trees); ++tree) {
    huber_gradients(booster.fitted(), targets, settings.huber_delta, gradients, weights);
    booster.grow(gradients, weights);
  }
  return {bias, std::move(booster)};
}

Parameters fit_boosted(const TrainingJob& job, const FitSettings& settings) {
  return boost_trees(job, settings.boosting).ensemble();
}

std::unique_ptr<Scorer> scorer_for(const TreeEnsemble& ensemble, Columns columns) {
  return std::make_unique<BoostedScorer>(ensemble, columns);
}

}  // namespace flashcast
