#pragma once

// How the daemon's memory limit is shared out, so that a host with hundreds of disks stays up.

#include <cstdint>
#include <optional>
#include <span>
#include <vector>

#include "daemon/config/config.h"
#include "model/history/history.h"

namespace flashcast {

enum class MemoryTier {
  full,
  lean,  ///< Small rings, sample and history, and no stream advice.
  none   ///< It is not traced.
};

/// The sizes that one device's pipeline is built with.
struct DeviceMemory {
  MemoryTier tier = MemoryTier::full;
  std::size_t ring_bytes = 0;
  LearningSettings learning;
  std::size_t history_bytes = history::History::kDefaultBytes;

  DeviceMemory(const Config& config, MemoryTier given);

  /// What the pipeline takes on a busy drive, leaving out what it shares with the probes.
  [[nodiscard]] std::uint64_t most_bytes(const Config& config) const;
};

/// What a disk would take in each tier.
struct MemoryNeed {
  std::uint64_t full_bytes = 0;
  std::uint64_t lean_bytes = 0;
};

/// For the program, one retrain and one query, whatever the number of disks.
inline constexpr std::uint64_t kSharedBytes = std::uint64_t{192} << 20;

/// A tier for each of `needs`, which start with the disk that matters most. As many as possible are
/// traced, and then as many of the first as possible are full. The very first is always traced.
std::vector<MemoryTier> plan_memory(std::span<const MemoryNeed> needs,
                                    std::optional<std::uint64_t> limit_bytes);

}  // namespace flashcast
