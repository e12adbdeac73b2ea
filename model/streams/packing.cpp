#include "model/streams/packing.h"

#include <algorithm>
#include <utility>

#include "base/archive.h"

namespace flashcast::streams {
namespace {

constexpr std::size_t kDriveWritesKept = 2;
/// With fewer, chance would decide whether a unit seems mixed.
constexpr std::size_t kFewestPlacesInAUnit = 16;
constexpr float kWeightOfAReview = 0.25F;

}  // namespace

Packing::Packing(const FlashGeometry& drive, std::size_t places)
    : unit_places_(static_cast<std::uint32_t>(
          std::max(places * drive.block_pages / drive.pages, kFewestPlacesInAUnit))),
      units_(kDriveWritesKept * places / unit_places_ + kMostStreams),
      serial_at_(places) {}

Packing::Unit* Packing::find(std::uint32_t serial) {
  Unit& unit = units_[serial % units_.size()];
  return serial != 0 && unit.serial == serial ? &unit : nullptr;
}

void Packing::write(std::size_t place, unsigned stream) {
  discard(place);
  Unit* unit = find(open_[stream]);
  if (unit == nullptr || unit->written >= unit_places_) {
    last_serial_ = std::max(last_serial_ + 1, 1U);
    unit = &(units_[last_serial_ % units_.size()] = {open_[stream] = last_serial_});
  }
  ++unit->written;
  ++unit->alive;
  serial_at_[place] = unit->serial;
}

void Packing::discard(std::size_t place) {
  if (Unit* unit = find(std::exchange(serial_at_[place], 0))) --unit->alive;
}

void Packing::play(std::span<const PageRun> runs, unsigned place_shift) {
  for (const PageRun& run : runs) {
    for_each_place(run, place_shift, [&](std::size_t place, std::uint64_t /*page*/) {
      if (run.value == PageRun::kDiscard) return discard(place);
      write(place, std::min(run.value, kMostStreams - 1));
    });
  }
}

void Packing::review() {
  const auto size = static_cast<float>(unit_places_);
  float places = 0;
  for (const Unit& unit : units_) {
    if (unit.serial == 0) continue;
    const auto alive = static_cast<float>(unit.alive);
    places += (size - alive) * (unit.written < unit_places_ ? 0.5F : alive / size);
  }
  trapped_ += kWeightOfAReview * (places - trapped_);
}

void Packing::transfer(Archive& archive) {
  archive.numbers(last_serial_, trapped_);
  archive.items(units_);
  archive.items(serial_at_);
  archive.items(open_);
}

}  // namespace flashcast::streams
