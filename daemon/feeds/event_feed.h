#pragma once

#include <cstdint>
#include <optional>
#include <vector>

#include "model/counters.h"

namespace flashcast {

class LiveQueue;

/// What a pipeline's stages need to hear of until the next poll.
struct EventDemand {
  enum class Requests {
    none,
    for_now,  ///< All, but the feed may pause rather than lose any.
    all,
  };

  Requests requests = Requests::none;
  AddressFilter writes{};   ///< While requests are not reported.
  bool disk_usage = false;  ///< Each second.
  std::optional<std::int64_t> poll_by_ns{};

  void raise_to(Requests wanted) { requests = std::max(requests, wanted); }
};

/// Where a device's events and counters come from: the probes, or a trace. No call waits for a file
/// system.
class EventFeed {
 public:
  enum class Backlog {
    none,     ///< There was nothing.
    soon,     ///< Poll again after the usual interval.
    waiting,  ///< More is there already.
  };

  virtual ~EventFeed() = default;

  /// Appends a bounded number of events. A feed that counts them itself adds to `counters`.
  virtual Backlog drain(std::vector<Event>& events, Counters& counters) = 0;

  /// A feed may report more than it is asked for. If a run of requests begins, this appends those
  /// that are in flight, and returns how many have given no Issue so far.
  virtual std::optional<PerOp<std::uint64_t>> steer(const EventDemand& /*wanted*/,
                                                    std::vector<Event>& /*events*/) {
    return std::nullopt;
  }

  /// Adds what the probes have counted since the last call.
  virtual void count(Counters& /*counters*/) {}
  /// The same, once a second, with slower work that may append events.
  virtual void tick(std::vector<Event>& /*events*/, Counters& /*counters*/) {}
  /// Stops, and gives the last events and counts. What is still in flight ends as unmatched.
  virtual void close(std::vector<Event>& /*events*/, Counters& /*counters*/) {}

  virtual Namer& names() = 0;
  /// Null unless the probes can keep one.
  virtual LiveQueue* live_queue() { return nullptr; }
  /// The present, on the events' clock.
  [[nodiscard]] virtual std::int64_t now_ns() const = 0;
  /// The share of its buffer that waiting events take.
  [[nodiscard]] virtual double fill() const { return 0; }

  /// After `wake_at`, it signals once, when so many events wait. Negative if there is none.
  [[nodiscard]] virtual int fd() const { return -1; }
  virtual void wake_at(std::size_t /*events*/) {}
};

}  // namespace flashcast
