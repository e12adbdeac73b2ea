#pragma once

#include <cstdint>
#include <optional>
#include <queue>
#include <vector>

#include "model/event.h"

namespace flashcast {

/// A row of a trace.
struct TracedRequest {
  Request request;
  std::optional<std::int64_t> latency_ns;
  std::int32_t error = 0;
  std::optional<double> disk_usage{};  ///< A reading that was taken since the row before.
  SourceRef source{};
  std::int64_t queued_ns = -1;  ///< As in Issue, and so is the next.
  std::int64_t read_age_ns = -1;

  bool operator==(const TracedRequest&) const = default;
};

/// Turns a trace, which knows each latency up front, into the events that a live tracer would have
/// seen: a latency appears only once its request has finished.
class TracePlayer {
 public:
  /// Appends the completions up to the row's time, then its issue. Rows must come in issue order.
  /// A row without a latency ends at once, as unmatched.
  void play(const TracedRequest& row, std::vector<Event>& events);

  /// Appends the completions up to and including `time_ns`.
  void advance_to(std::int64_t time_ns, std::vector<Event>& events);

  /// Appends every remaining completion.
  void finish(std::vector<Event>& events);

  [[nodiscard]] std::optional<std::int64_t> next_completion_ns() const {
    return pending_.empty() ? std::nullopt : std::optional(pending_.top().completion.time_ns);
  }
  /// For the key of a recent Issue.
  SourceRef source_named(SourceKey key) { return sources_.find(key); }

 private:
  struct Pending {
    Completion completion;
    std::uint64_t row = 0;

    /// Orders the heap: earliest first, and ties in issue order.
    bool operator<(const Pending& other) const {
      return completion.time_ns != other.completion.time_ns
                 ? completion.time_ns > other.completion.time_ns
                 : row > other.row;
    }
  };

  std::priority_queue<Pending> pending_;
  SlotPool slots_;
  SourceCache sources_;
  std::uint64_t rows_ = 0;
};

}  // namespace flashcast
