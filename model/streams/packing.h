#pragma once

#include <array>
#include <cstdint>
#include <span>
#include <vector>

#include "base/scramble.h"
#include "model/streams/geometry.h"

namespace flashcast {
class Archive;
}

namespace flashcast::streams {

/// Calls `use` with each place whose own page lies in the run, and that page. Of each so many pages
/// in a row, one is a place's own.
void for_each_place(const PageRun& run, unsigned place_shift, auto use) {
  const std::uint64_t end = run.page + run.pages;
  const std::uint64_t mask = (std::uint64_t{1} << place_shift) - 1;
  for (std::uint64_t place = run.page >> place_shift; place << place_shift < end; ++place) {
    const std::uint64_t page = place << place_shift | (scramble(place + 1) & mask);
    if (page >= run.page && page < end) use(place, page);
  }
}

/// How one way of giving streams would have packed the latest pages into erase units, and how much
/// dead space those hold. A unit is never cleaned here, but forgotten after some drive writes.
///
/// Dead space shows as soon as the first pages die, a drive write or two before cleaning does. And
/// unlike a survival curve, it knows that pages which are written together often die together.
class Packing {
 public:
  /// So many places stand for the drive, each with one of its pages.
  Packing(const FlashGeometry& drive, std::size_t places);

  void write(std::size_t place, unsigned stream);
  void discard(std::size_t place);
  /// The same for runs with their streams, where each place stands for so many pages in a row.
  void play(std::span<const PageRun> runs, unsigned place_shift);

  /// Brings `trapped` up to date. A unit's dead places count by the share of it that is alive,
  /// since that is what it would cost to have them back. Those of an open unit, and its empty ones,
  /// count half.
  void review();
  /// In places, as the mean of the last few reviews.
  [[nodiscard]] float trapped() const { return trapped_; }

  [[nodiscard]] float unit_places() const { return static_cast<float>(unit_places_); }

  void transfer(Archive& archive);

 private:
  struct Unit {
    std::uint32_t serial = 0;  ///< From 1.
    std::uint32_t written = 0;
    std::uint32_t alive = 0;
  };

  /// Null if it has been forgotten.
  [[nodiscard]] Unit* find(std::uint32_t serial);

  std::uint32_t unit_places_;
  std::uint32_t last_serial_ = 0;
  float trapped_ = 0;
  std::vector<Unit> units_;               ///< A ring.
  std::vector<std::uint32_t> serial_at_;  ///< By place; 0 for a dead page.
  std::array<std::uint32_t, kMostStreams> open_{};
};

}  // namespace flashcast::streams
