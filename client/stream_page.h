#pragma once

// The layout of a device's stream table, shared by the daemon, which writes it, and the library.
// Neither side waits: a reader that meets a change half made gets some valid stream.

#include <atomic>

#include "model/streams/context.h"

namespace flashcast::client {

struct StreamPage {
  static constexpr std::uint64_t kMagic = 0x0053'4D41'4552'5453;  // "STREAMS"
  static constexpr std::uint32_t kVersion = 1;

  /// What an entry holds.
  enum class Method : std::uint8_t {
    none,
    past,                ///< A ChunkPast, for the rule.
    stream,              ///< The chunk's stream.
    stream_or_previous,  ///< The same, but a write that follows the last one keeps its stream.
  };

  /// Clang makes its loads and stores atomic without a lock only if the type itself is aligned.
  struct alignas(4) Shape {
    Method method = Method::none;
    std::uint8_t streams = 0;
    std::uint8_t chunk_shift = 0;
    std::uint8_t filling = 0;  ///< There will be advice in a moment.

    bool operator==(const Shape& other) const {
      return std::bit_cast<std::uint32_t>(*this) == std::bit_cast<std::uint32_t>(other);
    }
  };

  using Entry = std::atomic<std::uint64_t>;

  /// One for each chunk. They follow the page, and may be a hole while the method is `none`.
  [[nodiscard]] const Entry* entries() const { return reinterpret_cast<const Entry*>(this + 1); }
  Entry* entries() { return reinterpret_cast<Entry*>(this + 1); }

  std::uint64_t magic;
  std::uint32_t version;
  std::atomic<Shape> shape;
  std::atomic<std::int64_t> updated_ns;  ///< CLOCK_MONOTONIC; 0 once the daemon has let go.
  std::atomic<std::uint64_t> clock;      ///< Pages written.
  streams::AgeScale scale;
  alignas(64) std::array<std::atomic<std::uint64_t>, streams::Write::kCgroupClasses> cgroups;
  streams::Rule rule;
};

static_assert(sizeof(StreamPage) == 296'128 && sizeof(std::atomic<StreamPage::Shape>) == 4);

}  // namespace flashcast::client
