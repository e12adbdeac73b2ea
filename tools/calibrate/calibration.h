#pragma once

#include <chrono>
#include <functional>
#include <optional>

#include "model/trace_player.h"
#include "tools/calibrate/cost_table.h"
#include "tools/load/target.h"

namespace flashcast {

/// What to measure. There are two parts, since a cost table needs each depth from 1 to 16, while an
/// estimate database must be measured at the one depth that its estimates are for.
struct CalibrationPlan {
  std::uint64_t bytes = 0;  ///< From the target's start; at least 16 MiB.

  /// For the points of a cost table together, or 0 for no table.
  std::chrono::nanoseconds table_duration{};

  /// For short spells of varied mixes, flat out, or 0 for none.
  std::chrono::nanoseconds mixes_duration{};
  unsigned depth = 32;
  std::uint64_t first_mix = 0;  ///< Another number gives other mixes.
  std::size_t most_requests = 0;
  std::function<void(const TracedRequest&)> on_mixed_request{};
};

/// Measures a drive, and writes to it. Returns the cost table, if the plan has time for one.
std::optional<CostTable> calibrate(const LoadTarget& target, const CalibrationPlan& plan);

}  // namespace flashcast
