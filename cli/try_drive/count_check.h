#pragma once

#include <array>

#include "agent/devices/sysfs.h"
#include "cli/connection.h"

namespace flashcast::cli {

/// A daemon's counts of one disk, between two readings of the kernel's own. A busy disk does not
/// stand still for that, so the kernel's give a range.
struct CountReading {
  static constexpr std::size_t kFigures = 5;
  using Figures = std::array<double, kFigures>;

  CountReading(const Connection& daemon, const Disk& disk);

  Figures kernel_before{};
  Figures traced{};
  Figures kernel_after{};
  /// What may be in flight. The probes count at the issue, and the kernel at the completion.
  Figures unsettled{};
  double requests = 0;
  double dropped_events = 0;
  double skipped_events = 0;
  double cpu_seconds = 0;
  double pipeline_seconds = 0;  ///< Of those: all but retraining and the stream trials.
  double resident_bytes = 0;
};

/// Each figure's growth by both counts, and `agree`, which is null if there is nothing to compare.
Json compare_counts(const CountReading& first, const CountReading& last,
                    bool kernel_keeps_statistics);

}  // namespace flashcast::cli
