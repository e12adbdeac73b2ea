#pragma once

#include <cstdint>
#include <span>
#include <string>
#include <string_view>

#include "model/features/extractor.h"
#include "model/learners/learners.h"

namespace flashcast {

/// A trained model of one device, of any kind.
struct LatencyModel {
  std::uint64_t version = 0;  ///< 1 for a device's first model, and one more for each successor.
  std::uint64_t trained_rows = 0;
  std::int64_t trained_at_unix_s = 0;  ///< Set by whoever has a clock.
  FeatureNames features;
  std::string kind = "boosted";
  Parameters parameters;

  /// 0 for a network.
  [[nodiscard]] std::size_t trees() const;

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

  /// Each result is finite, and at least 1.
  void predict(std::span<const FeatureCode> rows, std::span<float> latencies_ns) const;

  [[nodiscard]] const LatencyModel& model() const { return model_; }

 private:
  LatencyModel model_;
  std::size_t width_;
  std::unique_ptr<Scorer> scorer_;
};

/// Where each of `features` is among `columns`. Throws if one is not.
std::vector<std::uint16_t> columns_of(const FeatureNames& features, const FeatureNames& columns);

}  // namespace flashcast
