#pragma once

#include <chrono>
#include <cstdint>
#include <ctime>

namespace flashcast {

/// CLOCK_MONOTONIC, which is also the probes' clock.
inline std::int64_t monotonic_ns() {
  return std::chrono::nanoseconds(std::chrono::steady_clock::now().time_since_epoch()).count();
}

/// The processor time that the calling thread has used.
inline std::int64_t thread_cpu_ns() {
  timespec used{};
  ::clock_gettime(CLOCK_THREAD_CPUTIME_ID, &used);
  return used.tv_sec * 1'000'000'000 + used.tv_nsec;
}

inline std::int64_t unix_seconds() {
  return std::chrono::duration_cast<std::chrono::seconds>(
             std::chrono::system_clock::now().time_since_epoch())
      .count();
}

inline std::int64_t unix_nanoseconds() {
  return std::chrono::nanoseconds(std::chrono::system_clock::now().time_since_epoch()).count();
}

/// Those above, for code whose tests set the time by overriding them.
class Clock {
 public:
  virtual ~Clock() = default;

  /// The real one. It lasts as long as the process.
  static const Clock& system() {
    static const Clock kSystem;
    return kSystem;
  }

  [[nodiscard]] virtual std::int64_t now_ns() const { return monotonic_ns(); }
  [[nodiscard]] virtual std::int64_t cpu_ns() const { return thread_cpu_ns(); }
  [[nodiscard]] virtual std::int64_t unix_ns() const { return unix_nanoseconds(); }
  [[nodiscard]] std::int64_t unix_s() const { return unix_ns() / 1'000'000'000; }
};

}  // namespace flashcast
