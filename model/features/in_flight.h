#pragma once

#include <cstdint>

#include "model/event.h"

namespace flashcast {

/// The load that a new request finds.
struct QueueAhead {
  std::uint32_t requests = 0;
  std::uint32_t reads = 0;
  std::uint32_t barriers = 0;  ///< Syncs, discards and other commands, which hold up the rest.
  std::uint64_t bytes = 0;     ///< To be read or written.
};

/// The requests that a device is working on. Every operation takes constant time.
class InFlight {
 public:
  struct Entry {
    Request request;
    std::uint32_t depth = 0;  ///< How many others were in flight at its issue.
    bool described = false;   ///< Whether its features were computed.
    Slot older = kNone;
    Slot newer = kNone;
  };

  void add(Slot slot, const Request& request, bool described) {
    entries_.claim(slot) = {request, total_, described, newest_, kNone};
    (newest_ == kNone ? oldest_ : entries_[newest_].newer) = slot;
    newest_ = slot;
    ++total_;
    ++counts_[request.op];
    bytes_[request.op] += request.size;
  }

  /// The entry stays valid until the next `add`.
  const Entry& remove(Slot slot) {
    const Entry& entry = entries_[slot];
    (entry.older == kNone ? oldest_ : entries_[entry.older].newer) = entry.newer;
    (entry.newer == kNone ? newest_ : entries_[entry.newer].older) = entry.older;
    --total_;
    --counts_[entry.request.op];
    bytes_[entry.request.op] -= entry.request.size;
    return entry;
  }

  [[nodiscard]] std::uint32_t count() const { return total_; }
  [[nodiscard]] std::uint32_t count(Op op) const { return counts_[op]; }
  [[nodiscard]] std::uint64_t bytes(Op op) const { return bytes_[op]; }
  [[nodiscard]] QueueAhead ahead() const {
    return {total_, counts_[Op::read], total_ - counts_[Op::read] - counts_[Op::write],
            bytes_[Op::read] + bytes_[Op::write]};
  }
  [[nodiscard]] std::int64_t oldest_age_ns(std::int64_t now_ns) const {
    return oldest_ == kNone ? 0 : now_ns - entries_[oldest_].request.time_ns;
  }

 private:
  static constexpr Slot kNone = ~Slot{0};

  PerSlot<Entry> entries_;
  Slot oldest_ = kNone;
  Slot newest_ = kNone;
  std::uint32_t total_ = 0;
  PerOp<std::uint32_t> counts_;
  PerOp<std::uint64_t> bytes_;
};

}  // namespace flashcast
