#pragma once

#include <chrono>
#include <cstdint>

namespace flashcast {

/// CLOCK_MONOTONIC, which is also the probes' clock.
inline std::int64_t monotonic_ns() {
  return std::chrono::nanoseconds(std::chrono::steady_clock::now().time_since_epoch()).count();
}

inline std::int64_t unix_seconds() {
  return std::chrono::duration_cast<std::chrono::seconds>(
             std::chrono::system_clock::now().time_since_epoch())
      .count();
}

}  // namespace flashcast
