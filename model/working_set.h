#pragma once

#include <algorithm>
#include <array>
#include <bit>
#include <cmath>
#include <cstdint>
#include <span>

#include "base/scramble.h"

namespace flashcast {

/// Counts distinct 4 KiB pages in constant memory: a HyperLogLog sketch (Flajolet et al.), with a
/// standard error of 1.04 over the root of its cells. The default takes 4 KiB and is good to 1.6%.
template <std::size_t kCells = 4096>
class WorkingSetSketch {
 public:
  void add(std::uint64_t offset, std::uint64_t bytes) {
    const std::uint64_t end = (offset + std::min(bytes, kLargestRequest) + kPage - 1) / kPage;
    add_pages(ranks, offset / kPage, end);
  }

  void add_page(std::uint64_t page) { add_pages(ranks, page, page + 1); }

  /// To ranks that may lie elsewhere. It stores only what rises, since the probes share some.
  static void add_pages(std::span<std::uint8_t, kCells> cells, std::uint64_t page,
                        std::uint64_t end) {
    for (; page < end; ++page) {
      const std::uint64_t hash = scramble(page + 1);
      const auto rank = static_cast<std::uint8_t>(std::countl_zero(hash | kCells) + 1);
      if (std::uint8_t& cell = cells[hash % kCells]; rank > cell) cell = rank;
    }
  }

  void merge(const WorkingSetSketch& other) {
    for (std::size_t i = 0; i < kCells; ++i) ranks[i] = std::max(ranks[i], other.ranks[i]);
  }

  [[nodiscard]] double bytes() const {
    constexpr double kCount = kCells;
    // While cells are empty their number tells more, and the more cells there are, the longer.
    constexpr double kCountsEmptyUpTo = kCells > 4096 ? 5 : 2.75;
    double sum = 0;
    for (const std::uint8_t rank : ranks)
      sum += 1 / static_cast<double>(std::int64_t{1} << (rank & 63) % 63);
    const auto empty = static_cast<double>(std::ranges::count(ranks, 0));
    const double pages = 0.7213 * kCount * kCount / sum;
    return kPage * (pages < kCountsEmptyUpTo * kCount && empty > 0
                        ? kCount * std::log(kCount / empty)
                        : pages);
  }

  std::array<std::uint8_t, kCells> ranks{};  ///< The wear ledger stores these.

 private:
  static constexpr std::uint64_t kPage = 4096;
  /// The kernel holds a request's size in 32 bits. This bounds the work for a trace that claims
  /// more.
  static constexpr std::uint64_t kLargestRequest = std::uint64_t{1} << 32;
};

}  // namespace flashcast
