#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include "model/streams/geometry.h"

namespace flashcast {
class Archive;
}

namespace flashcast::streams {

/// A page-mapped SSD. Each stream fills an open block of its own, and cleaning copies live pages to
/// one more, or if it is isolated to one more for each stream. A block that has been left open for
/// half a drive write is closed as it is. The drive starts full, as a used one is.
class Flash {
 public:
  static constexpr std::uint64_t kLargestPages = std::uint64_t{1} << 26;

  static constexpr std::uint64_t kLargestBlockPages = 8192;

  struct Counts {
    std::uint64_t written = 0;  ///< Pages, by the host.
    std::uint64_t copied = 0;   ///< Pages, by cleaning.
    std::uint64_t erased = 0;   ///< Blocks.

    Counts operator-(const Counts& earlier) const {
      return {written - earlier.written, copied - earlier.copied, erased - earlier.erased};
    }
    [[nodiscard]] double write_amplification() const {
      return written == 0 ? 1 : 1 + static_cast<double>(copied) / static_cast<double>(written);
    }
  };

  /// What the drive's spare space gives, but never too few to hold its open blocks and still clean.
  static std::uint32_t blocks_for(const FlashGeometry& drive);

  explicit Flash(const FlashGeometry& drive, std::uint32_t extra_blocks = 0);

  /// The run must lie within the drive. A stream that the drive lacks counts as its last.
  void apply(const PageRun& run);

  /// The same for each, but quicker.
  void apply(std::span<const PageRun> runs);

  /// Starts fetching what a write to the page will need. Any page may be given.
  void expect(std::uint64_t page) const {
    if (page < place_of_.size()) __builtin_prefetch(&place_of_[page], 1);
  }

  [[nodiscard]] const Counts& counts() const { return counts_; }

  /// The physical page that holds a logical one, and the reverse; kNowhere if there is none.
  static constexpr std::uint32_t kNowhere = ~std::uint32_t{0};
  [[nodiscard]] std::uint32_t place_of(std::uint32_t page) const { return place_of_[page]; }
  [[nodiscard]] std::uint32_t page_at(std::uint32_t place) const { return page_at_[place]; }

  /// Loading closes the open blocks.
  void transfer(Archive& archive);

 private:
  struct OpenBlock {
    std::uint32_t block = kNowhere;
    std::uint32_t next = 0;
    std::uint32_t end = 0;
    std::uint64_t used_at = 0;
  };

  void invalidate(std::uint32_t page);
  /// After so many live pages have been put in it.
  void advance(OpenBlock& open, std::uint32_t pages);
  void open_block(OpenBlock& open, std::size_t stream);
  void close_idle_blocks();
  void clean();
  [[nodiscard]] std::uint32_t emptiest_block() const;
  [[nodiscard]] std::uint32_t most_profitable_block() const;
  void rebuild();

  std::uint32_t block_pages_;
  std::uint64_t per_block_;  ///< To divide by `block_pages_` with a multiplication.
  Cleaning cleaning_;
  std::vector<std::uint32_t> place_of_;
  std::vector<std::uint32_t> page_at_;
  std::vector<std::int16_t> live_;  ///< By block, plus kUnclosed if it is free or open.
  std::vector<std::uint64_t> closed_at_;
  std::vector<std::uint32_t> free_;
  std::vector<OpenBlock> open_;
  std::vector<OpenBlock> copies_;        ///< One, or on an isolated drive one for each stream.
  std::vector<std::uint8_t> copied_to_;  ///< By block: which of those takes its live pages.
  Counts counts_;
};

}  // namespace flashcast::streams
