#pragma once

// How the lifetime policy sees a write, and looks up its stream. The client library runs this same
// code on the table in shared memory, so it needs nothing to be linked. Changing any of it changes
// the formats of that table and of the stored state.
//
// Time is counted in pages written to the drive.

#include <algorithm>
#include <array>
#include <bit>
#include <cmath>
#include <cstdint>

#include "model/sequential.h"
#include "model/streams/geometry.h"

namespace flashcast::streams {

/// Of writes, by the low 32 bits of their page numbers, which compare in one instruction.
class SequentialPages {
 public:
  bool add(std::uint64_t page, std::uint64_t pages) {
    return detector_.add(low(page), low(page + pages));
  }
  [[nodiscard]] bool goes_on_from_last(std::uint64_t page, std::uint64_t pages) const {
    return detector_.goes_on_from_last(low(page), low(page + pages));
  }

 private:
  static std::uint32_t low(std::uint64_t page) { return static_cast<std::uint32_t>(page); }

  SequentialDetector<std::uint32_t, 1> detector_;
};

/// A write's source, from the broad to the narrow. Each is a hash, and all are 0 if it has none.
struct WriteKind {
  std::uint32_t pattern = 0;  ///< Its file's name, with what varies taken out.
  std::uint32_t kind = 0;     ///< That, and the same of its writer's name.
  std::uint32_t file = 0;     ///< The file itself.
  // The same as the first two, but of the name only its ending counts.
  std::uint32_t family = 0;
  std::uint32_t family_kind = 0;
  std::uint8_t hint = 0;      ///< The program's own lifetime hint, which both kinds include.
  std::uint8_t read_age = 0;  ///< Its class; see with_read_age.

  /// With its family in the place of its pattern.
  [[nodiscard]] WriteKind by_family() const {
    return {family, family_kind, file, 0, 0, hint, read_age};
  }
};

/// What is known of a write when it is issued.
struct Write {
  static constexpr unsigned kCgroupClasses = 8;

  std::uint64_t page = 0;
  std::uint64_t pages = 0;
  std::uint64_t clock = 0;
  std::int64_t time_ns = 0;
  bool sequential = false;
  bool follows_last = false;  ///< It starts where the very last one ended.
  std::uint8_t cgroup_class = 0;
  WriteKind source{};
};

/// Sorts the time since a chunk's last write into classes 2 to 15, on a logarithmic scale from a
/// chunk that is a thousand times hotter than average to sixteen writes of the whole drive.
struct AgeScale {
  std::int32_t low = 0;
  std::int32_t step = 0;

  static AgeScale of(std::uint64_t pages, unsigned chunk_shift) {
    const std::int32_t low = logarithm(static_cast<float>((pages >> chunk_shift) + 1) / 1024);
    return {low, (14 << 16) / (logarithm(16 * static_cast<float>(pages + 1)) - low)};
  }

  [[nodiscard]] std::uint32_t class_of(std::int64_t age) const {
    const std::int64_t above = std::int64_t{logarithm(static_cast<float>(age + 1))} - low;
    return 2 + static_cast<std::uint32_t>(std::clamp<std::int64_t>(above * step >> 16, 0, 13));
  }

 private:
  /// In sixteenths of a doubling, from the bits of the float.
  static std::int32_t logarithm(float value) { return std::bit_cast<std::int32_t>(value) >> 19; }
};

/// One chunk's past, in a word.
struct ChunkPast {
  static constexpr std::uint64_t kClockMask = (std::uint64_t{1} << 42) - 1;
  static constexpr std::uint64_t kNever = 0;
  static constexpr std::uint64_t kDiscarded = 1;

  /// 42 bits of the clock at its last write, or one of the two above; its last four age classes,
  /// the newest lowest; and 6 bits for the level that was predicted then.
  std::uint64_t word = 0;

  static ChunkPast of(std::uint64_t clock, std::uint32_t ages, std::uint32_t level) {
    return {(clock & kClockMask) | std::uint64_t{ages & 0xFFFFU} << 42 |
            std::uint64_t{level} << 58};
  }
  [[nodiscard]] std::uint64_t clock() const { return word & kClockMask; }
  [[nodiscard]] std::uint32_t ages() const { return word >> 42 & 0xFFFFU; }
  [[nodiscard]] std::uint32_t level() const { return static_cast<std::uint32_t>(word >> 58); }

  /// The clock may be a little behind the word, when both are read from shared memory.
  [[nodiscard]] std::int64_t age(std::uint64_t now) const {
    return std::max<std::int64_t>(static_cast<std::int64_t>((now - clock()) << 22) >> 22, 0);
  }
};

/// The part of a write that falls in the chunk of `page`, in 23 bits: from the top, the cgroup's
/// class (3), size (2), whether it is sequential and the last part (2), and four age classes (16).
inline std::uint32_t context_of(const Write& write, std::uint64_t page, unsigned chunk_shift,
                                ChunkPast past, const AgeScale& scale) {
  const bool written = past.clock() > ChunkPast::kDiscarded;
  const std::uint32_t age =
      written ? scale.class_of(past.age(write.clock)) : static_cast<std::uint32_t>(past.clock());
  // A run of writes through one chunk is a single visit to it.
  const bool same_visit = written && write.sequential && page >> chunk_shift << chunk_shift != page;
  const std::uint32_t ages = same_visit ? past.ages() : (past.ages() << 4 | age) & 0xFFFFU;
  const auto size = static_cast<std::uint32_t>(write.pages > 1) +
                    static_cast<std::uint32_t>(write.pages > 4) +
                    static_cast<std::uint32_t>(write.pages > 16);
  const bool last = (write.page + write.pages - 1) >> chunk_shift == page >> chunk_shift;
  return (write.cgroup_class & 7U) << 20 | size << 18 |
         static_cast<std::uint32_t>(write.sequential) << 17 |
         static_cast<std::uint32_t>(last) << 16 | ages;
}

/// Whether a context is that of a sequential write, or one of over 16 pages.
inline bool is_bulk(std::uint32_t context) {
  return (context >> 17 & 1) != 0 || (context >> 18 & 3) == 3;
}

/// What was learned: how long a write in each context lives, as a level, and the stream of each
/// level. Any bytes make a valid rule, so it can be read while it is being replaced.
struct Rule {
  static constexpr unsigned kContextBits = 23;
  static constexpr std::size_t kLevels = 64;
  static constexpr std::size_t kGroups = std::size_t{1} << 15;
  static constexpr std::size_t kSlots = std::size_t{1} << 17;

  /// Like contexts share a group: the three older ages give way to their mean.
  static std::uint32_t group_of(std::uint32_t context) {
    const std::uint32_t second = context >> 4 & 15;
    const std::uint32_t third = context >> 8 & 15;
    const std::uint32_t fourth = context >> 12 & 15;
    const std::uint32_t older =
        std::min(second, std::min(third, fourth)) < 2 ? second : (second + third + fourth + 1) / 3;
    return context >> 16 << 8 | (context & 15) << 4 | older;
  }

  /// One to one, so that the slot and the six bits below it tell the context.
  static std::uint32_t scatter(std::uint32_t context) {
    return context * 0x4F1BBDU & ((1U << kContextBits) - 1);
  }
  static std::uint32_t slot_of(std::uint32_t context) { return scatter(context) >> 6; }
  static std::uint32_t mark_of(std::uint32_t context) { return 64 + (scatter(context) & 63); }

  [[nodiscard]] std::uint32_t level_of(std::uint32_t context) const {
    const std::uint32_t own = slots[slot_of(context)];
    return (own >> 6 == mark_of(context) ? own : groups[group_of(context)]) % kLevels;
  }

  /// The level of a life of so many pages: its square root, as a share of the horizon's.
  [[nodiscard]] std::uint32_t level_of_life(float pages) const {
    return pages < horizon_pages
               ? static_cast<std::uint32_t>((kLevels - 0.01F) * std::sqrt(pages / horizon_pages))
               : kLevels - 1;
  }

  /// `streams` is from 1 to kMostStreams.
  [[nodiscard]] std::uint32_t stream_of(std::uint32_t level, unsigned streams) const {
    return std::min<std::uint32_t>(bands[streams - 1][level], streams - 1);
  }

  float horizon_pages = 0;  ///< Of the whole drive.
  std::array<std::array<std::uint8_t, kLevels>, kMostStreams> bands{};
  std::array<std::uint8_t, kGroups> groups{};
  std::array<std::uint16_t, kSlots> slots{};  ///< A context's mark, and below it its level.
};

}  // namespace flashcast::streams
