#include "tools/estimate/coverage.h"

#include <algorithm>
#include <bit>

namespace flashcast::estimate {
namespace {

struct Sort {
  std::size_t size;
  std::size_t reads;
  std::size_t sequential;
};

Sort sort_of(const Window& window, std::size_t sizes) {
  const auto& of = window.features;
  const auto sectors = static_cast<std::uint64_t>(std::min(of[kSizeMean] / 512, 1e9F));
  return {std::clamp<std::size_t>(std::bit_width(sectors), 1, sizes - 2),
          std::min<std::size_t>(static_cast<std::size_t>(3 * of[kReadBytes]), 2),
          of[kSequentialReadBytes] + of[kSequentialWriteBytes] > 0.5F ? 1U : 0U};
}

}  // namespace

Coverage::Coverage(std::span<const Window> sample, Pacing pace) {
  shortest_interval_ns_ = pace == Pacing::timed ? StepMaker::kLongestGapNs : 0;
  for (const Window& window : sample) {
    const auto [size, reads, sequential] = sort_of(window, kSizes);
    for (const std::size_t near : {size - 1, size, size + 1})
      seen_[(near * 3 + reads) * 2 + sequential] = 1;
    if (window.features[kSyncs] > 0) syncs_ = 1;
    if (window.features[kDiscards] > 0) discards_ = 1;
    shortest_interval_ns_ = std::min(shortest_interval_ns_, window.features[kIntervalMean]);
  }
}

const char* Coverage::novelty(const Window& window) const {
  const auto [size, reads, sequential] = sort_of(window, kSizes);
  const auto has = [&](std::size_t first, std::size_t count) {
    return std::ranges::max(std::span(seen_).subspan(first, count)) > 0;
  };
  if (!has(size * 6, 6)) return "request size";
  if (!has(size * 6 + reads * 2, 2)) return "share of reads";
  if (!has(size * 6 + reads * 2 + sequential, 1))
    return sequential != 0 ? "sequential order" : "random order";
  if (window.features[kSyncs] > 0 && syncs_ == 0) return "syncs";
  if (window.features[kDiscards] > 0 && discards_ == 0) return "discards";
  return 2 * window.features[kIntervalMean] < shortest_interval_ns_ ? "request rate" : nullptr;
}

void Coverage::transfer(Archive& archive) {
  archive.items(seen_);
  archive.numbers(syncs_, discards_, shortest_interval_ns_);
}

}  // namespace flashcast::estimate
