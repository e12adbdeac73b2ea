#pragma once

// The layout of a device's queue file, shared by the daemon, which writes it, and the library. With
// the probes' lanes it is all that a live forecast needs. Having it open is a lease on those lanes,
// whose descriptor comes from the socket beside it.

#include <atomic>
#include <span>

#include "bpf/live_queue.h"
#include "model/forecast/queue_model.h"

namespace flashcast::client {

struct QueuePage {
  static constexpr std::uint64_t kMagic = 0x4555'4555'5145'564C;  // "LVEQUEUE"
  static constexpr std::uint32_t kVersion = 1;
  static constexpr const char* kSocketSuffix = ".sock";
  /// While there is a lease, a daemon that is well updates the page sooner than this.
  static constexpr std::int64_t kOverdueNs = 300'000'000;

  std::uint64_t magic;
  std::uint32_t version;
  std::uint32_t lanes;  ///< How many are in use.
  /// The socket sends it too, so that a page is never paired with another daemon's lanes.
  std::int64_t created_ns;
  std::atomic<std::int64_t> updated_ns;  ///< CLOCK_MONOTONIC; 0 while the lanes are not kept.
  std::atomic<std::uint64_t> model_version;
  /// For how long the drive has answered nothing, if that is for seconds. This outlasts its
  /// requests, which are given up in the end and leave the lanes.
  std::atomic<std::int64_t> hung_ns;
  std::atomic<std::uint32_t> current;  ///< The daemon writes the other model, and then flips this.
  alignas(64) fc_lane correction;      ///< It counts as one more lane.
  std::array<ForecastModel, 2> models;
};

static_assert(sizeof(QueuePage) == 22528, "a new layout needs a new version");

/// The lanes change meanwhile. So a request may be seen to end without having begun, and then
/// counts as none.
inline QueueState read_lanes(std::span<const fc_lane> lanes, const fc_lane& correction,
                             std::int64_t now_ns) {
  fc_lane sum{};
  const auto add = [&](const fc_lane& lane) {
    const auto read = [](const __u64& word) { return __atomic_load_n(&word, __ATOMIC_RELAXED); };
    sum.requests[FC_LANE_READ] += read(lane.requests[FC_LANE_READ]);
    sum.requests[FC_LANE_WRITE] += read(lane.requests[FC_LANE_WRITE]);
    sum.requests[FC_LANE_OTHER] += read(lane.requests[FC_LANE_OTHER]);
    sum.bytes[FC_LANE_READ] += read(lane.bytes[FC_LANE_READ]);
    sum.bytes[FC_LANE_WRITE] += read(lane.bytes[FC_LANE_WRITE]);
    sum.issued_ns = std::max(sum.issued_ns, read(lane.issued_ns));
    sum.completed_ns = std::max(sum.completed_ns, read(lane.completed_ns));
  };
  add(correction);
  for (const fc_lane& lane : lanes) add(lane);

  const auto load = [&](std::size_t op) -> QueueState::Load {
    constexpr int kAbove = 64 - FC_COUNT_BITS;
    const std::int64_t count = static_cast<std::int64_t>(sum.requests[op] << kAbove) >> kAbove;
    if (count <= 0) return {};
    // The counts cancel, and leave the ages above them.
    const auto ages = static_cast<std::int64_t>(count * FC_ONE_REQUEST(now_ns) - sum.requests[op]);
    return {static_cast<std::uint32_t>(count),
            static_cast<std::uint64_t>(std::max(static_cast<__s64>(sum.bytes[op]), __s64{0})),
            std::max<std::int64_t>(ages, 0) >> (FC_COUNT_BITS - FC_TICK_SHIFT)};
  };
  const auto since = [&](__u64 time_ns) {
    return std::max<std::int64_t>(now_ns - static_cast<std::int64_t>(time_ns), 0);
  };
  return {load(FC_LANE_READ), load(FC_LANE_WRITE), load(FC_LANE_OTHER), since(sum.completed_ns),
          since(sum.issued_ns)};
}

}  // namespace flashcast::client
