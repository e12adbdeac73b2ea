#pragma once

#include "daemon/snapshot/snapshot.h"
#include "model/counters.h"

namespace flashcast {

/// What a device did between two ticks.
struct LastSecond {
  PerOp<LatencyStats> by_op{};
  struct OfCgroup {
    std::string path;
    std::string container;
    LatencyStats stats;
  };
  std::vector<OfCgroup> by_cgroup{};
  std::int64_t ended_unix_s = 0;
  double seconds = 0;
  std::uint64_t dropped = 0;
  std::uint64_t unmatched = 0;
  std::uint64_t unpredicted = 0;
};

struct StatisticsReport : SnapshotPart {
  /// The payload of the topic `summary`.
  [[nodiscard]] Json summary_json() const;
  void add_to_status(Json& status, bool with_names) const override;
  void add_to_metrics(Exposition& out, const std::string& device) const override;

  RequestCounts counts;
  CaptureHealth capture;
  std::shared_ptr<const PerOp<RunningTotals>> totals;  ///< From the start.
  std::shared_ptr<const LastSecond> last;
  std::uint64_t model_version = 0;
  std::string predictor;
};

/// It shows bios where a disk's shows requests, and has neither predictions nor a ring.
struct VolumeStatisticsReport final : StatisticsReport {
  void add_to_status(Json& status, bool with_names) const override;
  void add_to_metrics(Exposition& out, const std::string& volume) const override;
};

}  // namespace flashcast
