#pragma once

#include <memory>
#include <optional>
#include <stop_token>

#include "model/latency/latency_model.h"
#include "model/latency/sample.h"

namespace flashcast {

/// The features that measured best on later requests; docs/prediction.md has the figures.
FeatureNames wide_features();
/// A subset that is much cheaper and nearly as good. Its codes fill one cache line.
FeatureNames default_features();

/// Replaces the sets `default`, `wide`, `paper` and `all` with their members, and drops repeats.
/// Letter case does not matter. Throws if a name is unknown, or there is none.
FeatureNames expand_features(const std::vector<std::string>& words);

struct LearningSettings {
  FeatureNames features = default_features();
  std::size_t sample_rows = 65536;
  FitSettings fit{};
};

/// The columns that a device's rows have: the features to train on, then any others that a
/// stored model needs.
FeatureNames columns_for(const LearningSettings& settings, const LatencyModel* stored);

struct RetrainReport {
  std::optional<LatencyModel> winner;  ///< The candidate, if it did better.
  std::size_t trained_rows = 0;
  std::size_t held_out_rows = 0;
  /// Mean absolute errors on the held-out rows.
  double candidate_error_ns = 0;
  double incumbent_error_ns = 0;
};

/// Keeps one device's training sample, and fits candidate models to it.
class Learner {
 public:
  Learner(LearningSettings settings, FeatureNames columns);

  /// Whether so many new rows are worth a retrain.
  [[nodiscard]] bool is_enough(std::size_t fresh_rows) const;

  /// Takes in `fresh`, which no model has seen. A candidate is trained on everything but its latest
  /// rows, and is compared on those with `incumbent`, or with the moving average if that is null.
  RetrainReport retrain(Sample fresh, const BoundModel* incumbent, const std::stop_token& stop = {},
                        const std::function<void(const std::string&)>& on_progress = {});

 private:
  [[nodiscard]] LatencyModel train(
      const std::stop_token& stop,
      const std::function<void(const std::string&)>& on_progress) const;

  LearningSettings settings_;
  FeatureNames columns_;
  Sample sample_;
};

}  // namespace flashcast
