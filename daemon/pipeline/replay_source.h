#pragma once

#include "agent/trace/trace_feed.h"
#include "daemon/config/config.h"
#include "daemon/pipeline/event_source.h"

namespace flashcast {

/// A trace's events, at the pace of the trace. No idle gap lasts more than a second.
class ReplaySource final : public EventSource {
 public:
  /// Nothing plays until `start`.
  explicit ReplaySource(const ReplayOptions& options)
      : feed_(options.trace, options.reading), speed_(options.speed) {}

  void start();
  [[nodiscard]] bool finished() const { return feed_.ended(); }

  /// Throws at a malformed row, once the rows before it have been drained.
  Backlog drain(std::vector<Event>& events) override;
  SourceRef source_named(SourceKey key) override { return player_.source_named(key); }
  /// A trace does not say, so this guesses an eighth more than it has reached.
  [[nodiscard]] std::uint64_t capacity_bytes(std::uint64_t end_byte) const override;
  [[nodiscard]] std::int64_t now_ns() const override { return trace_ns_; }

 private:
  Backlog play(std::vector<Event>& events);

  TraceFeed feed_;
  EventCounter counter_;
  TracePlayer player_;
  double speed_;
  bool started_ = false;
  bool first_row_ = true;
  std::int64_t wall_ns_ = 0;   ///< At the last drain.
  std::int64_t due_ns_ = 0;    ///< The trace time that should have been reached.
  std::int64_t trace_ns_ = 0;  ///< The trace time that has been reached.
};

}  // namespace flashcast
