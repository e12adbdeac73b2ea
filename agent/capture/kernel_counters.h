#pragma once

#include <array>
#include <vector>

#include "agent/capture/bpf_maps.h"
#include "bpf/counters.h"
#include "model/counters.h"

namespace flashcast {

/// Adds up what the probes count for one device on each processor.
class KernelCounters {
 public:
  /// The memory is zero at first, and must outlive this object.
  KernelCounters(std::span<const fc_counters> by_processor, fc_cgroups& cgroups);

  /// Adds what has been counted since the last call. Frees the slots of cgroups that have gone
  /// idle.
  void update(Counters& counters, std::int64_t now_ns);

  // These are quicker, and count from the start.
  [[nodiscard]] PerOp<std::uint64_t> unreported() const;
  [[nodiscard]] std::uint64_t sum(__u64 fc_counters::*field) const;
  [[nodiscard]] std::uint64_t requeued() const;

 private:
  void update_cgroup(std::size_t slot, Counters& counters, std::int64_t now_ns,
                     std::int64_t patience_ns);
  [[nodiscard]] std::uint64_t sum(std::size_t op, __u64 fc_op_counts::*field) const;

  std::span<const fc_counters> by_processor_;
  fc_cgroups& cgroups_;
  /// The sums over all processors at the last update.
  std::unique_ptr<fc_counters> before_ = std::make_unique<fc_counters>();
  std::array<std::uint64_t, FC_CGROUP_SLOTS> ids_{};
  std::array<std::int64_t, FC_CGROUP_SLOTS> used_ns_{};  ///< 0 for a slot that was never taken.
  std::array<std::int64_t, FC_CGROUP_SLOTS> cleared_ns_{};
};

}  // namespace flashcast
