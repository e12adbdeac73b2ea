#pragma once

#include <array>
#include <cstdint>
#include <span>
#include <unordered_map>

#include "model/latency/predictor.h"

namespace flashcast {

/// Eight bins to each power of two of nanoseconds, so a percentile is good to about 6%.
class LatencyHistogram {
 public:
  void add(float latency_ns);
  void merge(const LatencyHistogram& other);
  /// Keeps its shape. It must not be empty.
  void scale_to(std::uint64_t count);

  [[nodiscard]] std::uint64_t count() const { return count_; }
  [[nodiscard]] double sum_ns() const { return sum_ns_; }
  /// 0 if it is empty.
  [[nodiscard]] double percentile_ns(double percent) const;
  /// Exactly how many are at most 2^`power` ns.
  [[nodiscard]] std::uint64_t count_up_to(unsigned power) const;

 private:
  static constexpr std::size_t kPerOctave = 8;
  static constexpr std::size_t kBins = 40 * kPerOctave;

  std::array<std::uint64_t, kBins> bins_{};
  std::uint64_t count_ = 0;
  double sum_ns_ = 0;
};

/// Measured against predicted, over a set of requests that succeeded. `measured` and `bytes` cover
/// them all, and the rest those that were predicted.
struct LatencyStats {
  LatencyHistogram measured;
  LatencyHistogram predicted;
  std::uint64_t bytes = 0;
  std::uint64_t within_p99 = 0;
  double error_ns = 0;          ///< The sum of absolute errors.
  double average_error_ns = 0;  ///< The same for the moving average alone.

  void add(const Outcome& outcome);
  void add(const Measurement& measurement);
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

  void add(std::span<const Outcome> outcomes);
  void add(std::span<const Measurement> measurements);
};

}  // namespace flashcast
