#include "tools/common/feature_stream.h"

namespace flashcast {

std::span<const float> FeatureStream::play(const TracedRequest& request) {
  events_.clear();
  player_.play(request, events_);
  for (const Event& event : events_) {
    if (const auto* issue = std::get_if<Issue>(&event)) {
      average_ns_ = extractor_.issue(*issue, row_).average_ns;
    } else {
      extractor_.follow(event);
    }
  }
  return row_;
}

// Reservoir sampling.

}  // namespace flashcast
