#pragma once

#include <span>
#include <unordered_map>
#include <vector>

#include "agent/collectors/requests/request_table.h"
#include "model/event.h"

namespace flashcast {

/// Turns the probes' records of one device into events. It pairs them by the request's place in the
/// probes' table and its time of issue, and never by sector. Kernel addresses stop here. Each
/// method appends to `events`.
class RequestMatcher {
 public:
  explicit RequestMatcher(std::size_t table_entries) : by_index_(table_entries, kNoSlot) {}

  /// `record` is the start of a whole one.
  void add(const fc_event& record, std::vector<Event>& events);
  /// For a request in flight whose issue was not reported.
  void adopt(std::uint64_t key, const fc_request& request, std::vector<Event>& events);

  /// Any other has ended, so its record is in a ring or lost.
  void doubt_all_but(std::span<const RequestTable::Found> in_flight);
  /// Once the rings have been emptied since: ends those as unmatched.
  void abandon_doubted(std::vector<Event>& events);
  void abandon_all(std::vector<Event>& events);

  [[nodiscard]] std::size_t in_flight() const { return slots_.in_use(); }

 private:
  static constexpr Slot kNoSlot = ~Slot{0};

  struct Entry {
    std::uint64_t key = 0;
    std::uint64_t issued_ns = 0;  ///< 0 while the slot is free.
    bool doubted = false;
  };

  Slot begin(std::uint64_t key, std::uint64_t issued_ns, std::vector<Event>& events);
  void complete(const fc_complete& record, std::vector<Event>& events);
  [[nodiscard]] Slot slot_at(std::uint64_t key) const;
  void abandon(Slot slot, std::vector<Event>& events);
  void release(Slot slot);

  std::vector<Slot> by_index_;
  std::unordered_map<std::uint64_t, Slot> by_address_;
  std::vector<Entry> entries_;  ///< By slot.
  SlotPool slots_;
  std::int64_t now_ns_ = 0;
  bool has_doubts_ = false;
};

}  // namespace flashcast
