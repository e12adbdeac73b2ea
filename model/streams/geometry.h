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
  /// Cleaning keeps the streams apart, as with persistently isolated FDP handles.
  bool isolated = false;

  bool operator==(const FlashGeometry&) const = default;
};

/// What a drive says of itself. Each is 0 where it does not.
struct ReportedShape {
  std::uint64_t unit_bytes = 0;  ///< The nominal size of an FDP reclaim unit.
  std::uint32_t handles = 0;
  std::uint32_t isolated_handles = 0;  ///< Persistently so.

  bool operator==(const ReportedShape&) const = default;
};

/// Where a drive does not say, it is taken to have so many erase units and streams, as a real FDP
/// drive has under Linux. Published ones have from 60 units to over a thousand.
inline constexpr std::uint64_t kAssumedUnits = 290;
inline constexpr unsigned kAssumedStreams = 7;
/// With fewer, the open units would take up the spare space.
inline constexpr std::uint64_t kFewestUnits = 16;
inline constexpr std::uint64_t kMostBlockPages = std::uint64_t{1} << 31;

/// Pages that get the same treatment. Streams count from 0, which lives shortest.
struct PageRun {
  static constexpr std::uint32_t kDiscard = ~std::uint32_t{0};
  static constexpr std::uint64_t kMostPages = std::uint64_t{1} << 31;

  std::uint64_t page;
  std::uint32_t pages;
  std::uint32_t value;  ///< A stream, a context, or kDiscard.
};

}  // namespace flashcast::streams
