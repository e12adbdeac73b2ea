#pragma once

#include <span>
#include <vector>

#include "model/features/extractor.h"
#include "model/trace_player.h"

namespace flashcast {

/// Computes each request's features as a trace is played.
class FeatureStream {
 public:
  explicit FeatureStream(FeatureNames names)
      : extractor_(std::move(names)), row_(extractor_.names().size()) {}

  /// The features at the request's issue, valid until the next call.
  std::span<const float> play(const TracedRequest& request);

  /// The moving average's prediction for that request.
  [[nodiscard]] float average_ns() const { return average_ns_; }

 private:
  TracePlayer player_;
  FeatureExtractor extractor_;
  std::vector<Event> events_;
  std::vector<float> row_;
  float average_ns_ = 0;
};

}  // namespace flashcast
