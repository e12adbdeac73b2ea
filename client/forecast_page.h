#pragma once

// The layout of a device's forecast file, shared by the daemon, which writes it, and the library.
// Every field that changes is one atomic word, so neither side ever waits or retries.

#include <array>
#include <atomic>
#include <cstddef>
#include <cstdint>

namespace flashcast::client {

struct ForecastPage {
  static constexpr std::uint64_t kMagic = 0x5453'4143'4552'4F46;  // "FORECAST"
  static constexpr std::uint32_t kVersion = 1;
  static constexpr std::size_t kOperations = 4;
  static constexpr std::size_t kSizes = 10;
  static constexpr unsigned kSmallestShift = 12;  ///< Column i is for 4 KiB << i bytes.

  struct alignas(8) Cell {
    float expected_ns;  ///< 0 until a request of this operation has finished.
    float p99_ns;
  };

  std::uint64_t magic;
  std::uint32_t version;
  std::atomic<std::uint32_t> in_flight;
  std::atomic<std::int64_t> updated_ns;  ///< CLOCK_MONOTONIC; 0 once the daemon has let go.
  std::atomic<std::uint64_t> model_version;
  std::uint32_t has_queue_page;  ///< 1 if the daemon offers the live queue too.
  alignas(64) std::array<std::array<std::atomic<Cell>, kSizes>, kOperations> cells;
};

static_assert(sizeof(ForecastPage) == 384 && sizeof(std::atomic<ForecastPage::Cell>) == 8);

}  // namespace flashcast::client
