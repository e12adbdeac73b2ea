#pragma once

#include <cstdint>
#include <string>
#include <vector>

#include "model/event.h"

namespace flashcast {

struct CaptureHealth {
  std::uint64_t dropped = 0;  ///< Events that found the ring full.
  std::uint64_t dropped_issues = 0;
  std::uint64_t requeued = 0;
  bool silent = false;  ///< The disk's statistics move, but no event arrives.
};

/// Where a device's events come from: the probes, or a trace.
class Source {
 public:
  enum class Backlog {
    none,     ///< There was nothing.
    soon,     ///< Poll again after the usual interval.
    waiting,  ///< More is there already.
  };

  virtual ~Source() = default;

  /// Appends a bounded number of events. Never blocks.
  virtual Backlog drain(std::vector<Event>& events) = 0;

  /// Called once a second for slower work, which may also append events.
  virtual void inspect(std::vector<Event>& /*events*/) {}

  /// Stops, and appends the last events. What is still in flight ends as unmatched.
  virtual void close(std::vector<Event>& /*events*/) {}

  /// The present, on the events' clock.
  [[nodiscard]] virtual std::int64_t now_ns() const = 0;

  [[nodiscard]] virtual CaptureHealth health() const { return {}; }

  /// The share of its buffer that waiting events take.
  [[nodiscard]] virtual double fill() const { return 0; }

  /// After `wake_at`, it signals once, when so many events wait. Negative if there is none.
  [[nodiscard]] virtual int fd() const { return -1; }
  virtual void wake_at(std::size_t /*events*/) {}
};

}  // namespace flashcast
