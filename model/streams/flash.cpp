#include "model/streams/flash.h"

#include <algorithm>
#include <cmath>

#include "base/archive.h"

namespace flashcast::streams {
namespace {

constexpr std::int16_t kUnclosed = 0x4000;
// One that is kept free, one for copies, and one of garbage to gain by cleaning.
constexpr std::uint32_t kBlocksToClean = 3;
// Exact for blocks of up to 2^13 pages on a drive of under 2^28.
constexpr unsigned kDivisionShift = 64 - 23;

__extension__ using Wide = unsigned __int128;

std::uint32_t block_of(std::uint32_t place, std::uint64_t per_block) {
  return static_cast<std::uint32_t>(Wide{place} * per_block >> kDivisionShift);
}

}  // namespace

std::uint32_t Flash::blocks_for(const FlashGeometry& drive) {
  const double logical = static_cast<double>(drive.pages) / drive.block_pages;
  return std::max(static_cast<std::uint32_t>(std::ceil(logical * (1 + drive.spare) - 1e-6)),
                  static_cast<std::uint32_t>(std::ceil(logical)) +
                      (drive.isolated ? 2 * drive.streams - 1 : drive.streams) + kBlocksToClean);
}

Flash::Flash(const FlashGeometry& drive, std::uint32_t extra_blocks)
    : block_pages_(drive.block_pages),
      per_block_((std::uint64_t{1} << kDivisionShift) / block_pages_ + 1),
      cleaning_(drive.cleaning),
      place_of_(drive.pages),
      live_(blocks_for(drive) + extra_blocks),
      closed_at_(live_.size()),
      open_(drive.streams),
      copies_(drive.isolated ? drive.streams : 1),
      copied_to_(live_.size()) {
  for (std::uint32_t page = 0; page < place_of_.size(); ++page) place_of_[page] = page;
  rebuild();
}

void Flash::rebuild() {
  page_at_.assign(live_.size() * block_pages_, kNowhere);
  std::ranges::fill(live_, 0);
  for (std::uint32_t page = 0; page < place_of_.size(); ++page) {
    const std::uint32_t place = place_of_[page];
    if (place == kNowhere) continue;
    Archive::require(place < page_at_.size() && page_at_[place] == kNowhere);
    page_at_[place] = page;
    ++live_[block_of(place, per_block_)];
  }
  free_.clear();
  for (auto block = static_cast<std::uint32_t>(live_.size()); block-- > 0;) {
    if (live_[block] > 0) continue;
    live_[block] = kUnclosed;
    free_.push_back(block);
  }
  Archive::require(!free_.empty());
  std::ranges::fill(open_, OpenBlock{});
  std::ranges::fill(copies_, OpenBlock{});
}

void Flash::apply(const PageRun& run) {
  const auto first = static_cast<std::uint32_t>(run.page);
  if (run.value == PageRun::kDiscard) {
    for (std::uint32_t page = first; page < first + run.pages; ++page) invalidate(page);
    return;
  }
  OpenBlock& open = open_[std::min<std::size_t>(run.value, open_.size() - 1)];
  for (std::uint32_t page = first; page < first + run.pages; ++page) {
    invalidate(page);
    if (open.next == open.end) {
      close_idle_blocks();
      while (free_.size() < 2) clean();
      open_block(open, run.value);
    }
    place_of_[page] = open.next;
    page_at_[open.next] = page;
    advance(open, 1);
  }
  open.used_at = counts_.written += run.pages;
}

void Flash::apply(std::span<const PageRun> runs) {
  for (std::size_t i = 0; i < runs.size(); ++i) {
    if (i + 16 < runs.size()) {
      expect(runs[i + 16].page);
      const std::uint32_t place = place_of_[runs[i + 8].page];
      if (place != kNowhere) __builtin_prefetch(&page_at_[place], 1);
    }
    apply(runs[i]);
  }
}

void Flash::invalidate(std::uint32_t page) {
  const std::uint32_t place = place_of_[page];
  if (place == kNowhere) return;
  place_of_[page] = page_at_[place] = kNowhere;
  --live_[block_of(place, per_block_)];
}

void Flash::advance(OpenBlock& open, std::uint32_t pages) {
  live_[open.block] = static_cast<std::int16_t>(live_[open.block] + pages);
  if ((open.next += pages) < open.end) return;
  live_[open.block] = static_cast<std::int16_t>(live_[open.block] - kUnclosed);
  closed_at_[open.block] = counts_.written;
}

void Flash::open_block(OpenBlock& open, std::size_t stream) {
  const std::uint32_t block = free_.back();
  free_.pop_back();
  copied_to_[block] = static_cast<std::uint8_t>(std::min(stream, copies_.size() - 1));
  open = {block, block * block_pages_, (block + 1) * block_pages_, counts_.written};
}

void Flash::close_idle_blocks() {
  for (OpenBlock& open : open_) {
    if (open.next == open.end || counts_.written - open.used_at <= place_of_.size() / 2) continue;
    open.end = open.next;
    advance(open, 0);
  }
}

void Flash::clean() {
  const std::uint32_t victim =
      cleaning_ == Cleaning::greedy ? emptiest_block() : most_profitable_block();
  counts_.copied += live_[victim];
  ++counts_.erased;
  // The live pages are gathered first, without a branch that no processor could predict.
  const auto block = std::span(page_at_).subspan(std::size_t{victim} * block_pages_, block_pages_);
  std::size_t count = 0;
  for (const std::uint32_t page : block) {
    block[count] = page;
    count += page != kNowhere ? 1 : 0;
  }
  OpenBlock& copies = copies_[copied_to_[victim]];
  for (std::span live = block.first(count); !live.empty();) {
    if (copies.next == copies.end) open_block(copies, copied_to_[victim]);
    const auto some = live.first(std::min<std::size_t>(live.size(), copies.end - copies.next));
    std::ranges::copy(some, &page_at_[copies.next]);
    for (std::uint32_t place = copies.next; const std::uint32_t page : some)
      place_of_[page] = place++;
    advance(copies, static_cast<std::uint32_t>(some.size()));
    live = live.subspan(some.size());
  }
  std::ranges::fill(block, kNowhere);
  live_[victim] = kUnclosed;
  free_.push_back(victim);
}

// Two passes, since the compiler turns the first into vector code.
std::uint32_t Flash::emptiest_block() const {
  std::int16_t fewest = kUnclosed;
  for (const std::int16_t live : live_) fewest = std::min(fewest, live);
  return static_cast<std::uint32_t>(std::ranges::find(live_, fewest) - live_.begin());
}

// Rosenblum and Ousterhout: the space gained times the data's age, over the pages read and written.
std::uint32_t Flash::most_profitable_block() const {
  const auto size = static_cast<float>(block_pages_);
  std::uint32_t best = 0;
  float best_profit = 0;
  for (std::uint32_t block = 0; block < live_.size(); ++block) {
    if (live_[block] == 0) return block;
    const auto live = static_cast<float>(live_[block]);
    const auto age = static_cast<float>(counts_.written - closed_at_[block]) + 1;
    const float benefit = (size - live) * age;
    if (benefit <= best_profit * (size + live)) continue;
    best = block;
    best_profit = benefit / (size + live);
  }
  return best;
}

void Flash::transfer(Archive& archive) {
  archive.numbers(counts_.written, counts_.copied, counts_.erased);
  archive.items(place_of_);
  archive.items(closed_at_);
  if (copies_.size() > 1) archive.items(copied_to_);
  Archive::require(std::ranges::max(copied_to_) < copies_.size());
  if (archive.loading()) rebuild();
}

}  // namespace flashcast::streams
