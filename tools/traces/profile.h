#pragma once

#include <array>
#include <cstdint>
#include <vector>

#include "history/slice.h"
#include "model/latency/statistics.h"
#include "tools/common/feature_stream.h"
#include "tools/traces/access_map.h"
#include "tools/traces/page_use.h"

namespace flashcast {

/// What one device's trace is like, in one pass and bounded memory.
class WorkloadProfile {
 public:
  /// For the maps, an idle spell counts as at most this long, so that a clock jump flattens
  /// nothing.
  static constexpr std::int64_t kLongestDrawnGapNs = 60'000'000'000;

  struct Operation {
    std::uint64_t requests = 0;
    double bytes = 0;
    std::uint64_t failed = 0;
    std::uint64_t addressed = 0;
    /// By the feature of Tarihi et al.: they start where one of the last 32 requests ended.
    std::uint64_t tarihi_sequential = 0;
    std::array<std::uint64_t, 48> by_size{};  ///< Class i is over 2^(i-1) and up to 2^i bytes.
    LatencyHistogram latency;
    std::int64_t longest_ns = 0;
    AccessMap map;
  };

  void add(const TracedRequest& row);

  [[nodiscard]] const Operation& of(Op op) const { return operations_[op]; }
  [[nodiscard]] std::uint64_t requests() const { return requests_; }
  [[nodiscard]] std::uint64_t with_latency() const { return with_latency_; }
  [[nodiscard]] std::int64_t duration_ns() const {
    return std::max(last_ns_, busy_until_ns_) - first_ns_;
  }
  [[nodiscard]] std::int64_t longest_gap_ns() const { return longest_gap_ns_; }
  /// With at least one request in flight.
  [[nodiscard]] std::int64_t busy_ns() const { return busy_ns_; }
  /// Requests in flight at an issue, with the one that is issued.
  [[nodiscard]] double mean_depth() const;
  [[nodiscard]] std::size_t depth_percentile(double percent) const;
  /// The same as the maps count it.
  [[nodiscard]] std::int64_t drawn_ns() const { return drawn_ns_; }
  /// Only its rows are filled in. Past 8,192 of them, the lightest are folded.
  [[nodiscard]] const history::Slice& sources() const { return sources_; }
  [[nodiscard]] const PageUse& pages() const { return pages_; }
  [[nodiscard]] std::uint64_t highest_byte() const { return highest_byte_; }
  [[nodiscard]] std::optional<double> disk_usage() const { return disk_usage_; }

 private:
  void add_source(const TracedRequest& row);

  FeatureStream features_{{"in_flight", "is_sequential_rt512_q32"}};
  PerOp<Operation> operations_;
  PageUse pages_;
  history::Slice sources_;
  std::vector<std::uint64_t> by_depth_;
  std::uint64_t requests_ = 0;
  std::uint64_t with_latency_ = 0;
  std::uint64_t highest_byte_ = 0;
  std::int64_t first_ns_ = 0;
  std::int64_t last_ns_ = 0;
  std::int64_t drawn_ns_ = 0;
  std::int64_t longest_gap_ns_ = 0;
  std::int64_t busy_ns_ = 0;
  std::int64_t busy_until_ns_ = 0;
  std::optional<double> disk_usage_;
};

}  // namespace flashcast
