#pragma once

#include <algorithm>
#include <limits>
#include <span>

#include "model/event.h"

namespace flashcast {

/// Notices a drive that has stopped answering, which nothing that learns from completions can.
class StallWatch {
 public:
  /// `in_flight` is the count after these events.
  void observe(std::span<const Event> events, std::uint32_t in_flight) {
    for (const Event& event : events) {
      if (const auto* issue = std::get_if<Issue>(&event)) note_waiting(issue->request);
      if (const auto* adopted = std::get_if<Adopted>(&event)) note_waiting(adopted->request);
      const bool only_lost =
          in_flight == 0 && std::holds_alternative<Unmatched>(event) && !is_hung_;
      if (only_lost || std::holds_alternative<Completion>(event)) unanswered_since_ns_ = kNone;
    }
    is_hung_ &= unanswered_since_ns_ != kNone;
  }

  /// For how long requests have been waiting with no completion at all.
  std::int64_t stalled_ns(std::int64_t now_ns) {
    const std::int64_t stalled = std::max<std::int64_t>(now_ns - unanswered_since_ns_, 0);
    is_hung_ |= stalled > kHungAfterNs;
    return stalled;
  }

  /// It stays so until a completion, even once the requests have been given up.
  [[nodiscard]] bool is_hung() const { return is_hung_; }

 private:
  void note_waiting(const Request& request) {
    if (request.op != Op::other)
      unanswered_since_ns_ = std::min(unanswered_since_ns_, request.time_ns);
  }

  /// Longer than it takes to retire a request whose completion was lost.
  static constexpr std::int64_t kHungAfterNs = 12'000'000'000;

  static constexpr std::int64_t kNone = std::numeric_limits<std::int64_t>::max();

  std::int64_t unanswered_since_ns_ = kNone;
  bool is_hung_ = false;
};

}  // namespace flashcast
