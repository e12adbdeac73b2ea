#pragma once

#include "daemon/snapshot/snapshot.h"
#include "history/named_counters.h"

namespace flashcast {

struct WaitReport final : SnapshotPart {
  /// Adds to the totals by cgroup and the losses.
  void add(const WaitSpan& span);

  void add_to_status(Json& status, bool with_names) const override;
  void add_to_metrics(Exposition& out, const std::string& device) const override;

  RecentNames<std::array<double, kWaitReasonNames.size()>> blocked_ns;  ///< By cgroup and reason.
  std::uint64_t lost_waits = 0;
  std::string why_no_reasons;
  std::size_t history_bytes = 0;
};

}  // namespace flashcast
