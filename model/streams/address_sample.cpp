#include "model/streams/address_sample.h"

#include <algorithm>
#include <cmath>

#include "base/scramble.h"

namespace flashcast::streams {
namespace {

// Larger units keep more of a long write together, and smaller ones miss fewer hot spots.
constexpr std::uint64_t kUnitsPerBlock = 4;
constexpr std::uint64_t kMostBlocks = 32768;  // Cleaning looks at every one.

std::uint64_t divide_up(std::uint64_t value, std::uint64_t by) { return (value + by - 1) / by; }

}  // namespace

AddressSample::AddressSample(const FlashGeometry& drive, std::uint64_t one_in)
    : one_in_(one_in), unit_pages_(divide_up(drive.block_pages, kUnitsPerBlock)), small_(drive) {
  if (one_in > 1) small_.pages = divide_up(drive.pages, unit_pages_ * one_in) * unit_pages_;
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

Flash AddressSample::flash(unsigned streams) const {
  // The free block and the half-filled open ones would weigh more on the small drive than on the
  // large one, so it is lent the difference.
  const double idle_blocks = 1.5 + streams / 2.0;
  return Flash(small_, static_cast<std::uint32_t>(
                           std::lround(idle_blocks * (1 - 1 / static_cast<double>(one_in_)))));
}

}  // namespace flashcast::streams
