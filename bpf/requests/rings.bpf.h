/* Sending records to the reader. When a ring is full the record is let go: I/O never waits. */
#pragma once

#include "bpf/requests/counting.bpf.h"
#include "bpf/requests/request.bpf.h"

/* Reserving a record takes its ring's lock. So each device has rings of its own, and spreads its
 * processors over them. */
struct {
  __uint(type, BPF_MAP_TYPE_ARRAY_OF_MAPS);
  __uint(max_entries, FC_MAX_CHANNELS* FC_MAX_SHARDS);
  __type(key, __u32);
  __array(
      values, struct {
        __uint(type, BPF_MAP_TYPE_RINGBUF);
        __uint(max_entries, 65536);
      });
} rings SEC(".maps");

/* Returns 0 if the ring is full. The record's time was read before this, and the reader's merge
 * counts on that: whatever is ahead of a record in its ring is older than anything that it caused.
 */
static __always_inline int report(__u32 number, void* record, __u64 size) {
  struct fc_channel* channel = &channels[number & (FC_MAX_CHANNELS - 1)];
  const __u32 shard = number * FC_MAX_SHARDS + bpf_get_smp_processor_id() % channel->shards;
  void* ring = bpf_map_lookup_elem(&rings, &shard);
  if (!ring) return 0;
  /* A wake-up costs an interrupt, so it is sent only when the reader has asked for one, and once.
   */
  __u64 wake = BPF_RB_NO_WAKEUP;
  const __u64 wake_at_bytes = channel->wake_at_bytes;
  const __u64 pause_at_bytes = channel->pause_at_bytes;
  if (wake_at_bytes | pause_at_bytes) {
    const __u64 waiting = bpf_ringbuf_query(ring, BPF_RB_AVAIL_DATA) + size;
    if (wake_at_bytes && waiting >= wake_at_bytes) {
      channel->wake_at_bytes = 0;
      wake = BPF_RB_FORCE_WAKEUP;
    }
    if (pause_at_bytes && waiting >= pause_at_bytes) {
      if (channel->reports_all) channel->reports_all = 0;
      if (((struct fc_event*)record)->kind >= FC_SAMPLE) return 0;
    }
  }
  return bpf_ringbuf_output(ring, record, size, wake) == 0;
}

/* Returns 0 if the ring is full. */
__attribute__((noinline)) int report_range(__u32 number, __u64 bio, __u64 time_ns) {
  if (!reads_passthrough) return 0;
  struct fc_issue range = {.event = {time_ns, 0, FIELD_AT(bio, struct bio, bi_iter.bi_size),
                                     FC_FLAG_FURTHER_RANGE, FC_SAMPLE, FC_DISCARD},
                           .sector = FIELD_AT(bio, struct bio, bi_iter.bi_sector)};
  return report(number, &range, sizeof(range));
}

/* Returns how many were lost. */
__attribute__((noinline)) int report_ranges(__u32 number, __u64 bio, __u64 time_ns) {
  enum { MOST_RANGES = 256 };
  int lost = 0;
  for (int count = 0; count < MOST_RANGES && reads_passthrough && bio; ++count) {
    lost += 1 - report_range(number, bio, time_ns);
    bio = FIELD_AT(bio, struct bio, bi_next);
  }
  return lost;
}

/* The ranges of a discard that has several, if its issue was reported or addresses are sampled. */
static __always_inline void report_merged_discard(const struct place* place,
                                                  const struct request* rq,
                                                  const struct fc_event* event, int reported) {
  if (event->op != FC_DISCARD || !(event->flags & FC_FLAG_SEVERAL_RANGES)) return;
  if (!reported && !place->channel->one_in) return;
  const __u32 lost = report_ranges(place->number, address_of(rq->bio), event->time_ns);
  if (reported) ADD_ATOMICALLY(place->counters->dropped_endings, lost);
}
