#include "model/streams/address_sample.h"

#include <algorithm>
#include <bit>
#include <cmath>

#include "base/scramble.h"

namespace flashcast::streams {
namespace {

// Larger units keep more of a long write together, and smaller ones miss fewer hot spots.
constexpr std::uint64_t kUnitsPerBlock = 4;
constexpr std::uint64_t kUnitsPerLargeBlock = 64;
constexpr std::uint64_t kSmallBlockPages = 256;
constexpr std::uint64_t kEnoughBlocks = 1024;
constexpr std::uint64_t kMostBlocks = 32768;  // Cleaning looks at every one.

std::uint64_t divide_up(std::uint64_t value, std::uint64_t by) { return (value + by - 1) / by; }

}  // namespace

AddressSample::AddressSample(const FlashGeometry& drive, std::uint64_t one_in)
    : one_in_(std::max(one_in, divide_up(drive.block_pages, Flash::kLargestBlockPages))),
      unit_pages_(divide_up(drive.block_pages, kUnitsPerBlock)),
      small_(drive) {
  if (one_in_ == 1) return;
  if (drive.block_pages > kSmallBlockPages) {
    // What cleaning costs depends on a block's share of the drive, so the block shrinks too: all
    // the way, unless the drive has blocks to spare. It must then hold a little of everything that
    // the real one would, which takes small units.
    const std::uint64_t blocks = divide_up(drive.pages, drive.block_pages);
    block_shrink_ = std::max(divide_up(one_in_ * std::min(blocks, kEnoughBlocks), blocks),
                             divide_up(drive.block_pages, Flash::kLargestBlockPages));
    small_.block_pages = static_cast<unsigned>(divide_up(drive.block_pages, block_shrink_));
    unit_pages_ = divide_up(
        std::min<std::uint64_t>(small_.block_pages, kSmallBlockPages) / kUnitsPerBlock + 1,
        block_shrink_);
    unit_pages_ = std::bit_floor(
        std::max<std::uint64_t>(unit_pages_, small_.block_pages / kUnitsPerLargeBlock));
  }
  small_.pages = divide_up(drive.pages, unit_pages_ * one_in_) * unit_pages_;
}

AddressSample AddressSample::at_most(const FlashGeometry& drive, std::uint64_t pages) {
  return {drive, divide_up(drive.pages, std::min(pages, kMostBlocks * drive.block_pages))};
}

void AddressSample::project(const PageRun& run, std::vector<PageRun>& sampled) const {
  if (one_in_ == 1) {
    sampled.push_back(run);
    return;
  }
  const std::uint64_t group_pages = unit_pages_ * one_in_;
  const std::uint64_t end = run.page + run.pages;
  for (std::uint64_t group = run.page / group_pages; group * group_pages < end; ++group) {
    const std::uint64_t unit = group * group_pages + scramble(group + 1) % one_in_ * unit_pages_;
    const std::uint64_t from = std::max(run.page, unit);
    const std::uint64_t to = std::min(end, unit + unit_pages_);
    if (from < to) {
      sampled.push_back(
          {group * unit_pages_ + from - unit, static_cast<std::uint32_t>(to - from), run.value});
    }
  }
}

Flash AddressSample::flash(unsigned streams, std::optional<double> spare) const {
  // The free block and the half-filled open ones would weigh more on the small drive than on the
  // large one, so it is lent the difference.
  const double idle_blocks = 1.5 + (small_.isolated ? streams - 0.5 : streams / 2.0);
  FlashGeometry drive = small_;
  drive.spare = spare.value_or(drive.spare);
  return Flash(drive, static_cast<std::uint32_t>(
                          std::lround(idle_blocks * (1 - static_cast<double>(block_shrink_) /
                                                             static_cast<double>(one_in_)))));
}

}  // namespace flashcast::streams
