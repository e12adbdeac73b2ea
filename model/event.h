#pragma once

// The events that feed a device's pipeline, whether from the probes or from a trace.
//
// A feed promises that time never runs backwards, and that each Issue is followed by at most one
// Completion or Unmatched with its slot before the slot is used again.

#include <cstdint>
#include <variant>
#include <vector>

#include "model/request.h"
#include "model/source.h"

namespace flashcast {

/// A small integer that stands for a request while it is in flight, so that consumers can keep
/// their state in arrays.
using Slot = std::uint32_t;

/// The most requests that a feed keeps in flight on one device. Past it, one ends as unmatched.
inline constexpr Slot kMaxInFlight = 65536;

struct Issue {
  Request request;
  Slot slot = 0;
  SourceKey source = 0;
  std::int64_t queued_ns = -1;  ///< From its creation to its issue; negative if that is not known.
  /// For a write: the typical age of the files that its thread had just read. Negative if it had
  /// read none, or that is not known.
  std::int64_t read_age_ns = -1;
};

struct Completion {
  std::int64_t time_ns = 0;
  std::int64_t latency_ns = 0;
  Slot slot = 0;
  std::int32_t error = 0;  ///< An errno value; 0 on success.
};

/// The request is no longer in flight, and its latency is not known.
struct Unmatched {
  std::int64_t time_ns = 0;
  Slot slot = 0;
};

/// A reading of how full the device's file systems are.
struct DiskUsage {
  std::int64_t time_ns = 0;
  double fraction = 0;
};

// A feed that reports only runs of requests has two more. Neither has a place in time order.

/// A request that was already in flight when a run began. It ends as an Issue does. Only its time,
/// size and operation are known.
struct Adopted {
  Request request;
  Slot slot = 0;
};

/// Between runs, a write or discard near the sampled addresses. Nothing more is heard of it.
struct SampledWrite {
  Request request;
  std::uint32_t pages_between = 0;  ///< Written elsewhere since the one before.
  SourceKey source = 0;
  std::int64_t read_age_ns = -1;  ///< As in Issue.
};

using Event = std::variant<Issue, Completion, Unmatched, DiskUsage, Adopted, SampledWrite>;

/// Which writes and discards to report between runs: those that come within an aligned margin of
/// the units of an AddressSample.
struct AddressFilter {
  std::uint64_t one_in = 0;  ///< 0 for none, and 1 for all.
  std::uint64_t unit_pages = 1;
  std::uint64_t margin_pages = 1;  ///< A power of two.

  bool operator==(const AddressFilter&) const = default;
};

/// Hands out slots, reusing freed ones first so that they stay small.
class SlotPool {
 public:
  Slot acquire() {
    if (free_.empty()) return created_++;
    const Slot slot = free_.back();
    free_.pop_back();
    return slot;
  }
  void release(Slot slot) { free_.push_back(slot); }
  [[nodiscard]] Slot in_use() const { return created_ - static_cast<Slot>(free_.size()); }

 private:
  std::vector<Slot> free_;
  Slot created_ = 0;
};

/// One value for each slot. It allocates only when the queue is deeper than ever before.
template <typename T>
class PerSlot {
 public:
  /// For an Issue, whose slot may be new.
  T& claim(Slot slot) {
    if (slot >= values_.size()) values_.resize(slot + 1);
    return values_[slot];
  }
  T& operator[](Slot slot) { return values_[slot]; }
  const T& operator[](Slot slot) const { return values_[slot]; }

 private:
  std::vector<T> values_;
};

}  // namespace flashcast
