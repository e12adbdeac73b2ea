/* The table of each device's requests in flight. */
#pragma once

#include "bpf/ordering.bpf.h"
#include "bpf/requests/counting.bpf.h"
#include "bpf/requests/request.bpf.h"
#include "bpf/requests/routes.bpf.h"

/* By part, and then by channel, so that the first parts of all share a few cache lines. */
ARRAYS(requests, FC_MAX_PARTS* FC_MAX_CHANNELS, FC_PART_ENTRIES, struct fc_request);

/* For when a queue has been made deeper, or a path added, since its device's table was sized. */
struct {
  __uint(type, BPF_MAP_TYPE_HASH);
  __uint(max_entries, 16384);
  __type(key, struct fc_overflow_key);
  __type(value, struct fc_request);
} overflow SEC(".maps");

/* Not on the stack, of which Linux 6.1 allows 512 bytes for a whole chain of calls. */
const struct fc_request idle_request = {};

static __always_inline int is_in_table(const struct place* place) { return place->key >> 32 == 0; }

/* Completes a place that has its row. Returns 0 if the disk is not traced. */
static __always_inline int find_place(const struct request* rq, const struct gendisk* disk,
                                      struct place* place) {
  const struct fc_route* route = route_of(rq->q, disk);
  if (!route) return 0;
  place->number = route->channel & (FC_MAX_CHANNELS - 1);
  place->channel = &channels[place->number];
  place->counters = element_of(&counters, place->number, place->row);
  /* Under a scheduler, a requeue takes the driver's tag away, and leaves the scheduler's. */
  const int internal_tag = rq->internal_tag;
  const __u32 tag = internal_tag >= 0 ? internal_tag : rq->tag;
  __u32 queue = rq->mq_hctx->queue_num;
  /* Before Linux 5.16, a scheduler may have tags for each queue even where the driver's are shared.
   */
  if (UNLIKELY(queue >= route->queues) && route->queues == 1 &&
      rq->mq_hctx->flags & KERNEL_SHARED_TAGS &&
      (internal_tag < 0 || bpf_core_field_exists(rq->q->sched_shared_tags)))
    queue = 0;
  place->key = address_of(rq);
  if (LIKELY(tag < route->tags && queue < route->queues))
    place->key = route->first_entry + queue * route->tags + tag;
  return place->counters != 0;
}

static __always_inline int is_traced(const struct request* rq, struct place* place) {
  const struct gendisk* disk = disk_of(rq);
  return disk && find_place(rq, disk, place);
}

static __always_inline struct fc_request* entry_at(const struct place* place, int create) {
  if (LIKELY(is_in_table(place))) {
    return element_of(&requests, place->key / FC_PART_ENTRIES * FC_MAX_CHANNELS + place->number,
                      place->key % FC_PART_ENTRIES);
  }
  const struct fc_overflow_key key = {place->key, place->number};
  if (create) {
    bpf_map_update_elem(&overflow, &key, &idle_request, BPF_NOEXIST);
    ADD_ATOMICALLY(place->counters->overflowed, 1);
  }
  return bpf_map_lookup_elem(&overflow, &key);
}

static __always_inline void release(const struct place* place, struct fc_request* entry) {
  PUBLISH(entry->issued_ns, 0);
  if (LIKELY(is_in_table(place))) return;
  const struct fc_overflow_key key = {place->key, place->number};
  bpf_map_delete_elem(&overflow, &key);
}

static __always_inline int continues(const struct fc_request* entry, const struct request* rq) {
  return entry->address == (__u32)address_of(rq) && entry->op == op_of(rq->cmd_flags) &&
         entry->remaining == rq->__data_len;
}

/* The request in flight that a completion or requeue belongs to. A flush sequence completes its
 * write a second time, and its empty carrier is never issued; neither has one. */
static __always_inline struct fc_request* find_in_flight(const struct request* rq,
                                                         const struct place* place) {
  struct fc_request* entry = entry_at(place, 0);
  return entry && entry->issued_ns && continues(entry, rq) ? entry : 0;
}
