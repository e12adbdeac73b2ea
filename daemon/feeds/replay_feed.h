#pragma once

#include "daemon/config/config.h"
#include "daemon/feeds/event_feed.h"
#include "trace/trace_feed.h"

namespace flashcast {

/// A trace's events, at the pace of the trace. No idle gap lasts more than a second.
class ReplayFeed final : public EventFeed, private Namer {
 public:
  /// Nothing plays until `start`. The drain that gives the last events calls `on_end`.
  ReplayFeed(const ReplayOptions& options, std::function<void()> on_end)
      : rows_(options.trace, options.reading), on_end_(std::move(on_end)), speed_(options.speed) {}

  void start();

  /// Throws at a malformed row, once the rows before it have been drained.
  Backlog drain(std::vector<Event>& events, Counters& counters) override;
  Namer& names() override { return *this; }
  [[nodiscard]] std::int64_t now_ns() const override { return trace_ns_; }

 private:
  SourceRef source(SourceKey key) override { return player_.source_named(key); }
  std::string cgroup(std::uint64_t id) override;
  Backlog play(std::vector<Event>& events);

  TraceFeed rows_;
  std::function<void()> on_end_;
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
