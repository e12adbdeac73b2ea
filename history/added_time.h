#pragma once

#include <optional>
#include <span>

#include "history/history.h"

namespace flashcast::history {

/// Mean times of one operation.
struct StackTimes {
  double volume_ns = 0;  ///< From entering the volume to the end.
  double disks_ns = 0;   ///< From entering a disk's queue to the completion.

  /// A disk's requests may be merged from several bios, and so take longer than those.
  [[nodiscard]] double added_ns() const { return std::max(volume_ns - disks_ns, 0.0); }
};

/// Compares a volume's bios with its disks' requests within `span`. The disks may serve other
/// volumes too, so each source's bios are compared with the requests of that source alone. An
/// operation has nothing if no source had it on both.
PerOp<std::optional<StackTimes>> compare_with_disks(const Past& volume,
                                                    std::span<const Past* const> disks,
                                                    const TimeSpan& span);

}  // namespace flashcast::history
