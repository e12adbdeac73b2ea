#include "daemon/pipeline/memory_plan.h"

#include <algorithm>

#include "daemon/stages/stage.h"

namespace flashcast {

std::size_t ring_bytes_for(const Config& config, MemoryTier tier) {
  constexpr std::size_t kLeanRingBytes = 256 << 10;
  return tier == MemoryTier::full ? config.ring_bytes : std::min(config.ring_bytes, kLeanRingBytes);
}

std::uint64_t pipeline_bytes(const Config& config, MemoryTier tier) {
  // The features' sketches, the model, the ledger, the snapshots and the buffers of a poll.
  std::uint64_t bytes = 4 << 20;
  for (const StageKind& kind : stage_kinds())
    bytes += kind.most_bytes != nullptr ? kind.most_bytes(config, tier) : 0;
  return bytes;
}

std::uint64_t volume_pipeline_bytes(const Config& config, MemoryTier tier) {
  std::uint64_t bytes = 1 << 20;
  for (const StageKind& kind : stage_kinds())
    bytes += kind.needs_that_for_volumes ? kind.most_bytes(config, tier) : 0;
  return bytes;
}

std::vector<MemoryTier> plan_memory(std::span<const MemoryNeed> needs,
                                    std::optional<std::uint64_t> limit_bytes) {
  std::vector tiers(needs.size(), limit_bytes ? MemoryTier::none : MemoryTier::full);
  if (!limit_bytes) return tiers;
  std::uint64_t used = kSharedBytes;
  const auto share_out = [&](std::size_t first, std::size_t end, std::uint64_t limit) {
    std::size_t traced = first;
    for (; traced < end && (traced == 0 || used + needs[traced].lean_bytes <= limit); ++traced) {
      used += needs[traced].lean_bytes;
      tiers[traced] = MemoryTier::lean;
    }
    for (std::size_t each = first; each < traced; ++each) {
      const std::uint64_t more = needs[each].full_bytes - needs[each].lean_bytes;
      if (used + more > limit) break;
      used += more;
      tiers[each] = MemoryTier::full;
    }
  };
  const std::size_t disks = std::ranges::count(needs, false, &MemoryNeed::is_volume);
  share_out(0, disks, *limit_bytes - (disks < needs.size() ? *limit_bytes / 8 : 0));
  share_out(disks, needs.size(), *limit_bytes);
  return tiers;
}

}  // namespace flashcast
