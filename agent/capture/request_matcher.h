#pragma once

#include <array>
#include <cstdint>
#include <unordered_map>
#include <vector>

#include "bpf/events.h"
#include "model/event.h"

namespace flashcast {

/// Pairs the probes' records of one device into events, by the kernel's request and never by
/// sector. Kernel addresses stop here. Each method appends to `events`.
class RequestMatcher {
 public:
  void issue(const fc_issue& record, std::vector<Event>& events);
  void complete(const fc_complete& record, std::vector<Event>& events);
  void requeue(const fc_event& record, std::vector<Event>& events);

  /// Of the requests issued before `cutoff_ns`, keeps the newest `keep` and ends the others as
  /// unmatched. For when their completions must have been lost.
  void retire(std::int64_t cutoff_ns, std::size_t keep, std::vector<Event>& events);

  /// The same, but only among those that the kernel's in-flight count is sure to include: not
  /// syncs, other commands or requeued requests.
  void retire_counted(std::int64_t cutoff_ns, std::size_t keep, std::vector<Event>& events);

  [[nodiscard]] std::size_t in_flight() const { return slots_.in_use(); }
  [[nodiscard]] std::uint64_t requeues() const { return requeues_; }

 private:
  enum class State : std::uint8_t { idle, issued, requeued };

  struct Entry {
    std::int64_t issued_ns = 0;
    Slot slot = 0;
    std::uint32_t remaining = 0;
    std::uint8_t op = 0;
    State state = State::idle;

    [[nodiscard]] bool continues_with(const fc_event& record) const {
      return op == record.op && remaining == record.remaining;
    }
  };

  using Entries = std::unordered_map<std::uint64_t, Entry>;

  /// A new one is idle.
  Entry& entry_of(std::uint64_t request);
  void observe(const fc_event& record, std::vector<Event>& events);
  /// The request in flight that a completion or requeue belongs to, or null.
  Entry* find(const fc_event& record, std::vector<Event>& events);
  void retire_oldest(std::int64_t cutoff_ns, std::size_t keep, bool counted_only,
                     std::vector<Event>& events);
  void abandon(Entry& entry, std::vector<Event>& events);
  void release(Entry& entry);

  /// The kernel reuses a fixed set of requests, so entries stay when idle and are reused too.
  Entries entries_;
  /// Direct-mapped, in front of the map, whose every look-up divides.
  std::array<Entries::value_type*, 1024> shortcuts_{};
  std::vector<Entry*> by_slot_;
  SlotPool slots_;
  std::int64_t now_ns_ = 0;
  std::uint16_t drops_ = 0;
  std::uint64_t requeues_ = 0;
};

}  // namespace flashcast
