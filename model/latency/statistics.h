#pragma once

#include <array>
#include <cstdint>
#include <span>
#include <unordered_map>

#include "model/latency/histogram.h"
#include "model/latency/predictor.h"

namespace flashcast {

/// Measured against predicted, over a set of requests that succeeded.
struct LatencyStats {
  // Of them all, from the feed's counters.
  LatencyHistogram measured;  ///< From issue to completion.
  LatencyHistogram queued;    ///< From creation to issue, where that is known.
  LatencyHistogram total;     ///< The sum of the two, for the same requests as `queued`.
  std::uint64_t bytes = 0;

  // Of those that were predicted.
  LatencyHistogram predicted;
  std::uint64_t within_p99 = 0;
  double error_ns = 0;          ///< The sum of absolute errors.
  double average_error_ns = 0;  ///< The same for the moving average alone.

  /// Only its prediction.
  void add(const Outcome& outcome);
  void merge(const LatencyStats& other);
};

/// Statistics that only grow, and in which every request counts as predicted: the latest that were
/// stand in for those that were not.
class RunningTotals {
 public:
  void add(const LatencyStats& fresh);
  [[nodiscard]] const LatencyStats& stats() const { return stats_; }

 private:
  LatencyStats stats_;
  LatencyStats sample_;
};

/// The statistics of one device over one interval.
struct IntervalStats {
  /// Cgroups past this many in an interval are added up under kOtherCgroups.
  static constexpr std::size_t kMostCgroups = 64;
  static constexpr std::uint64_t kOtherCgroups = ~std::uint64_t{0};

  PerOp<LatencyStats> by_op;
  std::unordered_map<std::uint64_t, LatencyStats> by_cgroup;

  LatencyStats& of_cgroup(std::uint64_t id);
  void add(std::span<const Outcome> outcomes);
};

}  // namespace flashcast
