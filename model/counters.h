#pragma once

#include <array>
#include <span>
#include <vector>

#include "model/event.h"
#include "model/latency/statistics.h"
#include "model/working_set.h"

namespace flashcast {

struct RequestCounts {
  PerOp<std::uint64_t> issued;
  PerOp<std::uint64_t> issued_bytes;
  PerOp<std::uint64_t> completed;  ///< Includes the failed ones.
  PerOp<std::uint64_t> failed;
  PerOp<std::uint64_t> unmatched;   ///< Their completion was never seen.
  PerOp<std::uint64_t> unreported;  ///< Those of `issued` that gave no Issue.

  [[nodiscard]] std::uint64_t in_flight(Op op) const {
    return issued[op] - std::min(issued[op], completed[op] + unmatched[op]);
  }
  /// Without `Op::other`.
  [[nodiscard]] std::uint64_t in_flight() const {
    std::uint64_t sum = 0;
    for (const Op op : kPredictedOps) sum += in_flight(op);
    return sum;
  }
};

/// The bytes of writes, by the lifetime hint and the stream that they carried.
struct CarriedStreams {
  std::array<std::uint64_t, 8> by_hint{};
  std::array<std::uint64_t, 16> by_stream{};
};

/// One cgroup's reads and writes that gave no Issue.
struct UnreportedLoad {
  std::uint64_t cgroup = 0;
  std::uint64_t requests = 0;
  std::uint64_t writes = 0;
  std::uint64_t written_bytes = 0;
  WorkingSetSketch<> pages{};  ///< It may also have pages of earlier loads.
};

/// What did not go smoothly in the probes.
struct CaptureHealth {
  std::uint64_t dropped = 0;  ///< Events that found the ring full.
  std::uint64_t dropped_issues = 0;
  std::uint64_t requeued = 0;
  std::uint64_t unsketched_pages = 0;  ///< Of large requests, and so missing from working sets.
  bool silent = false;                 ///< The disk's statistics move, but no event arrives.
};

/// What is known of every request of a device, whether or not it gave events. The probes keep these
/// in the kernel, and an EventCounter makes the same of a trace.
struct Counters {
  // From the start.
  RequestCounts requests;
  CarriedStreams carried;
  CaptureHealth capture;
  std::uint64_t unsampled_pages = 0;  ///< Written while the AddressFilter was off, or lost from it.

  // Since whoever reads them last emptied them.
  IntervalStats interval;
  std::vector<UnreportedLoad> unreported;
  ActivityBySource by_source;
};

class EventCounter {
 public:
  void count(std::span<const Event> events, Counters& counters);

 private:
  PerSlot<Issue> in_flight_;
};

}  // namespace flashcast
