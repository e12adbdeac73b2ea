#pragma once

// How the daemon's memory limit is shared out, so that a host with hundreds of disks stays up.

#include <cstdint>
#include <optional>
#include <span>
#include <vector>

#include "daemon/stages/context.h"

namespace flashcast {

std::size_t ring_bytes_for(const Config& config, MemoryTier tier);
/// What a pipeline takes on a busy drive, leaving out what it shares with the probes.
std::uint64_t pipeline_bytes(const Config& config, MemoryTier tier);
/// The same for a volume.
std::uint64_t volume_pipeline_bytes(const Config& config, MemoryTier tier);

/// What a disk would take in each tier.
struct MemoryNeed {
  std::uint64_t full_bytes = 0;
  std::uint64_t lean_bytes = 0;
  bool is_volume = false;
};

/// What decides which disks get memory first.
struct DiskClaim {
  bool is_second_path = false;
  bool is_rotational = false;
  bool takes_streams = false;
  std::optional<MemoryTier> running{};
  std::uint64_t sectors_moved = 0;  ///< Since the host started.
  bool is_volume = false;

  /// The lowest comes first. Among like disks none changes its tier, and the busiest new one leads.
  [[nodiscard]] auto rank() const {
    return std::tuple(is_volume, is_second_path, is_rotational, !takes_streams,
                      running.value_or(MemoryTier::none), running ? 0 : ~sectors_moved);
  }
};

/// For the program, the host's waits, one retrain and one query, whatever the number of disks.
inline constexpr std::uint64_t kSharedBytes = std::uint64_t{240} << 20;

/// A tier for each of `needs`, which start with the disk that matters most. As many as possible are
/// traced, and then as many of the first as possible are full. The very first is always traced.
/// Volumes must come last. However many there are, they take an eighth of the limit from the disks,
/// and otherwise only what those leave.
std::vector<MemoryTier> plan_memory(std::span<const MemoryNeed> needs,
                                    std::optional<std::uint64_t> limit_bytes);

}  // namespace flashcast
