#include "model/streams/hint_streams.h"

#include <algorithm>
#include <bit>

#include "base/archive.h"

namespace flashcast::streams {
namespace {

constexpr unsigned kShortestHint = 2;
constexpr unsigned kHints = 4;
constexpr std::uint64_t kMostPlaces = 65536;
constexpr std::uint64_t kMapsInADriveWrite = 32;

}  // namespace

HintStreams::HintStreams(const AddressSample& sample, unsigned streams)
    : place_shift_(static_cast<unsigned>(std::bit_width((sample.drive().pages - 1) / kMostPlaces))),
      pages_between_maps_(sample.drive().pages / kMapsInADriveWrite) {
  next_.groups = std::min(streams, kHints + 1);
  for (unsigned hint = 0; hint < kHints; ++hint) {
    // Where there are too few streams, the shorter lives share that of the writes without.
    const unsigned stream = std::max(hint + next_.groups, kHints) - kHints;
    next_.rows.push_back({.key = kShortestHint + hint});
    next_.rows.back().streams.fill(static_cast<std::uint8_t>(stream));
    next_.ranks[stream] = static_cast<std::uint8_t>(stream);
  }
  next_.pages_of_latest = sample.one_in() << place_shift_;
  next_.latest.resize(((sample.drive().pages - 1) >> place_shift_) + 1);
  map_ = std::make_shared<const StreamMap>(next_);
}

void HintStreams::observe(const PageRun& run, const WriteKind& kind) {
  has_seen_one_ |= kind.hint != 0 ? 1 : 0;
  if (run.value == PageRun::kDiscard || !has_seen_one()) return;
  pages_since_map_ += run.pages;
  const std::uint8_t stream = next_.row_of(kind).streams.front();
  for (std::uint64_t place = run.page >> place_shift_; place << place_shift_ < run.page + run.pages;
       ++place)
    next_.latest[place] = stream;
}

void HintStreams::refresh_if_due() {
  if (pages_since_map_ <= pages_between_maps_) return;
  pages_since_map_ = 0;
  map_ = std::make_shared<const StreamMap>(next_);
}

void HintStreams::transfer(Archive& archive) {
  archive.numbers(has_seen_one_);
  archive.items(next_.latest);
  Archive::require(std::ranges::max(next_.latest) < next_.groups);
  if (archive.loading()) map_ = std::make_shared<const StreamMap>(next_);
}

}  // namespace flashcast::streams
