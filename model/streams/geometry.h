#pragma once

#include <cstdint>

namespace flashcast::streams {

inline constexpr unsigned kPageShift = 12;
inline constexpr std::uint64_t kPageBytes = std::uint64_t{1} << kPageShift;
inline constexpr unsigned kMostStreams = 16;
inline constexpr std::uint64_t kMostPages = std::uint64_t{1} << 40;  // 4 PiB

enum class Cleaning : std::uint8_t { greedy, cost_benefit };

/// The SSD that is simulated.
struct FlashGeometry {
  std::uint64_t pages = 0;  ///< Logical.
  unsigned streams = 8;
  double spare = 0.10;  ///< Physical size is logical size times one plus this.
  unsigned block_pages = 256;
  Cleaning cleaning = Cleaning::greedy;

  bool operator==(const FlashGeometry&) const = default;
};

/// Pages that get the same treatment. Streams count from 0, which lives shortest.
struct PageRun {
  static constexpr std::uint32_t kDiscard = ~std::uint32_t{0};
  static constexpr std::uint64_t kMostPages = std::uint64_t{1} << 31;

  std::uint64_t page;
  std::uint32_t pages;
  std::uint32_t value;  ///< A stream, a context, or kDiscard.
};

}  // namespace flashcast::streams
