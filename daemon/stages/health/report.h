#pragma once

#include "daemon/snapshot/snapshot.h"
#include "model/health/slowdown_detector.h"

namespace flashcast {

struct HealthReport final : SnapshotPart {
  /// As in the topic `alert`.
  [[nodiscard]] Json alerts_json() const;
  void add_to_status(Json& status, bool with_names) const override;
  void add_to_metrics(Exposition& out, const std::string& device) const override;

  PerOp<std::optional<Slowdown>> alerts;
  std::int64_t now_ns = 0;  ///< On the events' clock, as the alerts' times are.
  std::int64_t unix_s = 0;
  std::size_t reference_classes = 0;
};

/// Such as "reads take 2.1 times as long as they used to under the same load".
std::string describe_slowdown(Op op, const Slowdown& slowdown);

}  // namespace flashcast
