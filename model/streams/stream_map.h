#pragma once

#include <array>
#include <cstdint>
#include <vector>

#include "model/streams/context.h"
#include "model/streams/geometry.h"

namespace flashcast::streams {

/// The advice of `source` or `hints`: the stream of each sort of write in each range of
/// addresses. The tagging program looks a write up in a copy of its rows, in the same way.
struct StreamMap {
  static constexpr std::size_t kRanges = 256;
  static constexpr std::size_t kMostRows = 1024;

  struct Row {
    std::uint32_t key = 0;  ///< One of a WriteKind's hashes, a hint, or 0 for all other writes.
    std::array<std::uint8_t, kRanges> streams{};
    std::array<float, kMostStreams> shares{};  ///< Of all recent writes, by their stream.

    [[nodiscard]] float share() const;
  };

  /// The first that there is: of its file; of its kind with its read age, its kind and its pattern;
  /// of the same three by its family; and of its hint.
  [[nodiscard]] const Row& row_of(const WriteKind& kind) const;
  void place(const Write& write, std::vector<PageRun>& runs) const;

  /// For those who know only an address: the rank of what was last written near the page.
  [[nodiscard]] std::uint32_t rank_near(std::uint64_t page) const;

  unsigned range_shift = 0;  ///< A range's pages, as a power of two.
  std::vector<Row> rows{1};  ///< In the order of their keys.

  /// The streams that are used. A stream keeps its number, so that is no order of lives.
  unsigned first_stream = 0;
  unsigned groups = 1;
  std::array<std::uint8_t, kMostStreams> ranks{};  ///< By stream, from 0 for the shortest life.
  /// How unlike the streams' lives are: the variance of their survival, where that is largest.
  float separation = 0;

  std::vector<std::uint8_t> latest{0};  ///< Streams, each for so many pages:
  std::uint64_t pages_of_latest = 1;
};

}  // namespace flashcast::streams
