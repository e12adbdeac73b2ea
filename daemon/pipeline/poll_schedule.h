#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>

#include "daemon/feeds/event_feed.h"

namespace flashcast {

/// Decides when a device is next polled.
///
/// If nobody watches it, that is when a large batch waits, which makes each request cheaper. A
/// watched one is polled by the clock while requests flow, and the probes wake nobody. When they
/// stop, it asks to be woken by the next, and the polls, which then only age the forecast, thin
/// out.
class PollSchedule {
 public:
  static constexpr std::int64_t kLongestSleepNs = 250'000'000;
  /// More at once would keep the host's own threads waiting for the processor.
  static constexpr std::size_t kBatchEvents = 2048;

  explicit PollSchedule(std::size_t ring_events) : ring_events_(ring_events) {}

  /// Takes what a poll found. `interval_ns` is for a busy device that is watched.
  void note(std::int64_t now_ns, EventFeed::Backlog backlog, bool watched,
            std::int64_t interval_ns) {
    if (backlog == EventFeed::Backlog::waiting) {
      due_ns_ = now_ns;
      wake_at_ = 0;
      return;
    }
    if (!watched) {
      sleep_ns_ = kLongestSleepNs;
      wake_at_ = std::min(kBatchEvents, ring_events_ / 8);
    } else if (backlog == EventFeed::Backlog::none) {
      // An event that comes just before the request to be woken is found by the next poll.
      sleep_ns_ = wake_at_ == 1 ? std::min(2 * sleep_ns_, kLongestSleepNs) : interval_ns;
      wake_at_ = 1;
    } else {
      sleep_ns_ = interval_ns;
      wake_at_ = 0;
    }
    // On one grid, so that a thread's devices come due together.
    due_ns_ = (now_ns / sleep_ns_ + 1) * sleep_ns_;
  }

  void come_by(std::int64_t time_ns) { due_ns_ = std::min(due_ns_, time_ns); }

  [[nodiscard]] std::int64_t due_ns() const { return due_ns_; }
  /// So many waiting events bring the poll forward; none do if it is 0.
  [[nodiscard]] std::size_t wake_at() const { return wake_at_; }

 private:
  std::size_t ring_events_;
  std::int64_t sleep_ns_ = 0;
  std::int64_t due_ns_ = 0;
  std::size_t wake_at_ = 0;
};

}  // namespace flashcast
