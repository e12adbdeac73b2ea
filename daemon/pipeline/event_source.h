#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "model/counters.h"
#include "model/streams/geometry.h"

namespace flashcast {

namespace streams {
class DiskTags;
}

struct CaptureHealth {
  std::uint64_t dropped = 0;  ///< Events that found the ring full.
  std::uint64_t dropped_issues = 0;
  std::uint64_t requeued = 0;
  bool silent = false;  ///< The disk's statistics move, but no event arrives.
};

/// What a pipeline needs to hear of.
struct EventDemand {
  enum class Requests {
    none,
    for_now,  ///< All, but the source may pause rather than lose any.
    all,
  };

  Requests requests = Requests::all;
  AddressFilter writes;  ///< While requests are not reported.
};

/// Where a device's events and counters come from: the probes, or a trace.
class EventSource {
 public:
  enum class Backlog {
    none,     ///< There was nothing.
    soon,     ///< Poll again after the usual interval.
    waiting,  ///< More is there already.
  };

  virtual ~EventSource() = default;

  /// Appends a bounded number of events. Never blocks.
  virtual Backlog drain(std::vector<Event>& events) = 0;

  /// A source may report more than it is asked for. Returns true if a run of requests begins, and
  /// then appends those that are in flight.
  virtual bool demand(const EventDemand& /*wanted*/, std::vector<Event>& /*events*/) {
    return false;
  }
  /// The requests that gave no Issue, up to now.
  [[nodiscard]] virtual PerOp<std::uint64_t> unreported() const { return {}; }

  /// For a key of a recent event, or of the counters.
  virtual SourceRef source_named(SourceKey /*key*/) { return {}; }
  /// The same, as the tagging program would see it. Null if that is not known yet.
  virtual SourceRef source_within_file_system(SourceKey key) { return source_named(key); }

  /// They cover every request up to the last `update_counters` or `inspect`, or at least all
  /// events.
  Counters& counters() { return counters_; }
  virtual void update_counters() {}

  /// Called once a second for slower work, which may also append events.
  virtual void inspect(std::vector<Event>& /*events*/) {}

  /// Stops, and appends the last events. What is still in flight ends as unmatched.
  virtual void close(std::vector<Event>& /*events*/) {}

  /// Whether events happen by themselves, so that some may be waiting whenever a report is due.
  [[nodiscard]] virtual bool runs_ahead() const { return false; }
  /// The drive's present size. It is asked when a request reaches `end_byte`, past the size so far.
  [[nodiscard]] virtual std::uint64_t capacity_bytes(std::uint64_t end_byte) const = 0;

  [[nodiscard]] virtual streams::ReportedShape reported_shape() const { return {}; }
  /// As in streams::Worth. It may take some system calls.
  [[nodiscard]] virtual std::optional<double> free_share() const { return std::nullopt; }
  /// Null unless the drive's writes are to be tagged, and can be.
  virtual streams::DiskTags* tags() { return nullptr; }

  /// The present, on the events' clock.
  [[nodiscard]] virtual std::int64_t now_ns() const = 0;

  [[nodiscard]] virtual CaptureHealth health() const { return {}; }

  /// The share of its buffer that waiting events take.
  [[nodiscard]] virtual double fill() const { return 0; }

  /// After `wake_at`, it signals once, when so many events wait. Negative if there is none.
  [[nodiscard]] virtual int fd() const { return -1; }
  virtual void wake_at(std::size_t /*events*/) {}

 private:
  Counters counters_;
};

}  // namespace flashcast
