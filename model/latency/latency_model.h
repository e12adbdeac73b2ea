#pragma once

#include <cstdint>
#include <span>
#include <string>
#include <string_view>

#include "model/features/extractor.h"
#include "model/latency/tree_ensemble.h"
#include "model/latency/tree_scorer.h"

namespace flashcast {

/// A trained model of one device. Its trees give the natural logarithm of nanoseconds.
struct LatencyModel {
  std::uint64_t version = 0;  ///< 1 for a device's first model, and one more for each successor.
  std::uint64_t trained_rows = 0;
  std::int64_t trained_at_unix_s = 0;  ///< Set by whoever has a clock.
  FeatureNames features;
  TreeEnsemble ensemble;

  bool operator==(const LatencyModel&) const = default;
};

std::string serialize(const LatencyModel& model);

/// Throws an Error that says what is wrong with the file. What it returns can be scored.
LatencyModel parse_latency_model(std::string_view file);

/// A model made ready to score rows with a given order of columns.
class BoundModel {
 public:
  /// `columns` must include all of the model's features.
  BoundModel(LatencyModel model, const FeatureNames& columns);

  void predict(std::span<const FeatureCode> rows, std::span<float> latencies_ns) const;

  [[nodiscard]] const LatencyModel& model() const { return model_; }

 private:
  LatencyModel model_;
  std::size_t width_;
  TreeScorer scorer_;
};

}  // namespace flashcast
