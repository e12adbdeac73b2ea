#pragma once

#include <linux/bpf.h>

#include <algorithm>
#include <array>
#include <span>

#include "agent/collectors/bpf_maps.h"
#include "bpf/events.h"

namespace flashcast {

/// One BPF ring buffer, as it lies in memory. Positions only grow, and the data is mapped twice
/// over, so that no record wraps round.
struct RingView {
  unsigned long* consumer;
  const unsigned long* producer;
  const std::byte* data;
  std::size_t mask;
};

/// Reads several rings as one, in order of time. libbpf's reader cannot look at a record and leave
/// it.
///
/// A record's time is read just before it enters its ring, so two records can be a moment out of
/// order. But an issue always comes before its completion, and that before the next use of its tag:
/// whatever is ahead of a record in its ring was stamped before the record was whole, and so before
/// anything that follows from it.
class RingMerge {
 public:
  /// `until_ns` must have been read before this is made. A later record could have a cause that
  /// entered another ring after that one was looked at, so it is left for the next time.
  RingMerge(std::span<const RingView> rings, std::uint64_t until_ns) : until_ns_(until_ns) {
    for (const RingView& ring : rings) {
      Head head{&ring, *ring.consumer, read_shared(*ring.producer)};
      if (head.position != head.end) heads_[count_++] = head;
    }
    for (Head& head : std::span(heads_).first(count_)) look(head);
  }
  RingMerge(const RingMerge&) = delete;
  RingMerge& operator=(const RingMerge&) = delete;

  /// Gives the room of what was taken back to the probes.
  ~RingMerge() {
    for (const Head& head : std::span(heads_).first(count_))
      __atomic_store_n(head.ring->consumer, head.position, __ATOMIC_RELEASE);
  }

  /// Null at the end, and at a record that is still being written, whose time is not known.
  const fc_event* next() {
    if (count_ == 0) return nullptr;
    Head* first = heads_.data();
    for (Head& head : std::span(heads_).subspan(1, count_ - 1))
      first = head.time_ns < first->time_ns ? &head : first;
    if (first->time_ns == kUnfinished || first->time_ns >= until_ns_) return nullptr;
    const std::byte* record = first->record();
    // Another processor wrote what comes next.
    __builtin_prefetch(record + 512);
    first->position += first->bytes;
    look(*first);
    return reinterpret_cast<const fc_event*>(record + BPF_RINGBUF_HDR_SZ);
  }

  /// Whether it stopped at an unfinished record, so that older ones may be left.
  [[nodiscard]] bool is_held_up() const {
    return std::ranges::count(std::span(heads_).first(count_), kUnfinished, &Head::time_ns) > 0;
  }

 private:
  static constexpr std::uint64_t kUnfinished = 0;
  static constexpr std::uint64_t kEnded = ~std::uint64_t{0};

  struct Head {
    const RingView* ring;
    unsigned long position;
    unsigned long end;
    std::uint64_t time_ns = kEnded;
    std::uint32_t bytes = 0;

    [[nodiscard]] const std::byte* record() const { return ring->data + (position & ring->mask); }
  };

  /// The probes discard no record, and the length of each is a multiple of eight.
  static void look(Head& head) {
    head.time_ns = kEnded;
    if (head.position == head.end) return;
    const std::uint32_t length =
        read_shared(*reinterpret_cast<const std::uint32_t*>(head.record()));
    head.bytes = length + BPF_RINGBUF_HDR_SZ;
    head.time_ns =
        (length & BPF_RINGBUF_BUSY_BIT) != 0
            ? kUnfinished
            : reinterpret_cast<const fc_event*>(head.record() + BPF_RINGBUF_HDR_SZ)->time_ns;
  }

  std::uint64_t until_ns_;
  std::array<Head, FC_MAX_SHARDS> heads_;
  std::size_t count_ = 0;
};

}  // namespace flashcast
