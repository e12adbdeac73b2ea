#include "daemon/pipeline/memory_plan.h"

#include <algorithm>

namespace flashcast {
namespace {

constexpr std::uint64_t kMiB = 1 << 20;
constexpr std::size_t kLeanRingBytes = 256 << 10;
constexpr std::size_t kLeanSampleRows = 8192;
constexpr std::size_t kLeanHistoryBytes = 2 * kMiB;
/// The features' sketches, the model, the ledger and the buffers of a poll.
constexpr std::uint64_t kFixedBytes = 4 * kMiB;
/// The trackers, the trials and the shared table of a 16 TB drive, and a copy while they are saved.
constexpr std::uint64_t kStreamAdviceBytes = 80 * kMiB;
/// For the blocks that wait to be packed.
constexpr std::uint64_t kRecorderBytes = 16 * kMiB;

}  // namespace

DeviceMemory::DeviceMemory(const Config& config, MemoryTier given)
    : tier(given), ring_bytes(config.ring_bytes), learning(config.learning) {
  if (tier == MemoryTier::full) return;
  ring_bytes = std::min(ring_bytes, kLeanRingBytes);
  learning.sample_rows = std::min(learning.sample_rows, kLeanSampleRows);
  history_bytes = kLeanHistoryBytes;
}

std::uint64_t DeviceMemory::most_bytes(const Config& config) const {
  // A row's features and about 32 bytes more, in three samples: the one that fills, the one that
  // waits for its retrain, and the learner's.
  const std::uint64_t row_bytes = learning.features.size() * sizeof(FeatureCode) + 32;
  const bool advises =
      tier == MemoryTier::full && !config.streams.policy.is(streams::PolicyKind::Role::baseline);
  // The history's log is as large again, and the runtime folder is memory.
  return kFixedBytes + 3 * learning.sample_rows * row_bytes + 2 * history_bytes +
         (advises ? kStreamAdviceBytes : 0) + (config.recording_bytes > 0 ? kRecorderBytes : 0);
}

std::vector<MemoryTier> plan_memory(std::span<const MemoryNeed> needs,
                                    std::optional<std::uint64_t> limit_bytes) {
  std::vector tiers(needs.size(), limit_bytes ? MemoryTier::none : MemoryTier::full);
  if (!limit_bytes) return tiers;
  std::uint64_t used = kSharedBytes;
  std::size_t traced = 0;
  for (; traced < needs.size(); ++traced) {
    if (traced > 0 && used + needs[traced].lean_bytes > *limit_bytes) break;
    used += needs[traced].lean_bytes;
    tiers[traced] = MemoryTier::lean;
  }
  for (std::size_t disk = 0; disk < traced; ++disk) {
    used += needs[disk].full_bytes - needs[disk].lean_bytes;
    if (used > *limit_bytes) break;
    tiers[disk] = MemoryTier::full;
  }
  return tiers;
}

}  // namespace flashcast
