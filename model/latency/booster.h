#pragma once

#include <cstddef>
#include <functional>
#include <memory>
#include <span>
#include <stop_token>
#include <vector>

#include "model/latency/tree_ensemble.h"

namespace flashcast {

struct BoostingSettings {
  int trees = 64;
  float learning_rate = 0.12F;
  /// Errors much larger than this weigh as their absolute value and smaller ones as their square,
  /// so that the fit is near the median and an outlier cannot pull it far.
  float huber_delta = 0.3F;
  float min_leaf_rows = 12;
  float feature_share_per_tree = 0.5F;
  int bins = 256;
};

/// Rows are fetched a piece at a time, so the whole matrix never exists as floats.
struct TrainingData {
  std::size_t width = 0;
  std::span<const float> targets;
  std::function<void(std::size_t row, std::span<float> features)> fetch_row;
};

/// Gradient-boosted trees, fitted by XGBoost on the calling thread. The same input gives the same
/// trees.
class Booster {
 public:
  /// Stops early, with fewer trees, if asked to.
  Booster(const TrainingData& data, const BoostingSettings& settings,
          const std::stop_token& stop = {});

  [[nodiscard]] TreeEnsemble ensemble() const;

  /// XGBoost's own prediction on one thread: the reference for TreeScorer.
  [[nodiscard]] std::vector<float> predict(std::span<const float> rows) const;

 private:
  std::unique_ptr<void, int (*)(void*)> handle_;
  std::size_t width_;
  float bias_;
};

}  // namespace flashcast
