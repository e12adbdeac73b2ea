#pragma once

#include <array>
#include <bitset>
#include <vector>

#include "agent/collectors/bpf_maps.h"
#include "bpf/counters.h"
#include "model/counters.h"

namespace flashcast {

/// Adds up the rows in which the probes count for one device.
class KernelCounters {
 public:
  /// The memory is zero at first, and must outlive this object.
  KernelCounters(std::span<const fc_counters> rows, fc_cgroups& cgroups);

  /// Adds what has been counted since the last call. Frees the slots of cgroups that have gone
  /// idle.
  void update(Counters& counters, std::int64_t now_ns);

  /// Does for an FC_EXTENT what the probes do for a small request.
  void sketch(const fc_event& extent);

  // These are quicker, and count from the start.
  [[nodiscard]] PerOp<std::uint64_t> unreported() const;
  [[nodiscard]] std::uint64_t sum(__u64 fc_counters::*field) const;

 private:
  void update_op(Op op, Counters& counters);
  void update_cgroup(std::size_t slot, Counters& counters, std::int64_t now_ns,
                     std::int64_t patience_ns);

  std::span<const fc_counters> rows_;
  fc_cgroups& cgroups_;
  /// The sums over all rows at the last update.
  std::unique_ptr<fc_counters> before_ = std::make_unique<fc_counters>();
  std::array<std::uint64_t, FC_CGROUP_SLOTS> ids_{};
  std::array<std::int64_t, FC_CGROUP_SLOTS> used_ns_{};  ///< 0 for a slot that was never taken.
  std::array<std::int64_t, FC_CGROUP_SLOTS> cleared_ns_{};
  std::bitset<FC_CGROUP_SLOTS> sketched_;  ///< Since the last update.
};

}  // namespace flashcast
