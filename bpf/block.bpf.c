/* Counts and times every request on the chosen disks, and reports those that the reader wants. It
 * only reads, and when a ring is full it counts the event and lets it go: I/O never waits for it.
 */

#include "bpf/counting.bpf.h"
#include "bpf/request.bpf.h"
#include "bpf/source_totals.bpf.h"

/* The kernel lets only GPL-compatible programs read its structures. */
char LICENSE[] SEC("license") = "Dual BSD/GPL";

struct fc_routed_disk routes[FC_ROUTE_SLOTS + FC_ROUTE_TRIES];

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

CHANNEL_ARRAYS(requests, struct fc_request);

/* For when a queue has been made deeper, or a path added, since its device's table was sized. */
struct {
  __uint(type, BPF_MAP_TYPE_HASH);
  __uint(max_entries, 16384);
  __type(key, struct fc_overflow_key);
  __type(value, struct fc_request);
} overflow SEC(".maps");

__u64 diskless_requests; /* Such as NVMe admin commands. */

/* Not on the stack, of which Linux 6.1 allows 512 bytes for a whole chain of calls. */
const struct fc_request idle_request = {};

/* Where one request is counted and kept. */
struct place {
  __u32 number;
  __u32 cpu;
  __u64 key; /* As in struct fc_event. */
  struct fc_channel* channel;
  struct fc_counters* counters;
};

static __always_inline int is_in_table(const struct place* place) { return place->key >> 32 == 0; }

static __always_inline const struct fc_route* route_of(const struct gendisk* disk) {
  __u64 name[FC_DISK_NAME_BYTES / 8] = {};
  copy_text(disk->disk_name, name, sizeof(name));
  __u64 slot = FC_ROUTE_PLACE(name);
  const __u64 end = slot + FC_ROUTE_TRIES;
#pragma unroll
  for (int try = 0; try < FC_ROUTE_TRIES; ++try, ++slot) {
    const __u64* held = routes[slot].name;
    if (held[0] == name[0] &&
        ((held[1] ^ name[1]) | (held[2] ^ name[2]) | (held[3] ^ name[3])) == 0)
      break;
  }
  if (slot == end) return 0;
  OPAQUE(slot);
  return slot < FC_ROUTE_SLOTS + FC_ROUTE_TRIES ? &routes[slot].route : 0;
}

/* Returns 0 if the disk is not traced. */
static __always_inline int find_place(const struct request* rq, const struct gendisk* disk,
                                      struct place* place) {
  const struct fc_route* route = route_of(disk);
  if (!route) return 0;
  place->number = route->channel & (FC_MAX_CHANNELS - 1);
  place->channel = &channels[place->number];
  place->cpu = bpf_get_smp_processor_id();
  place->counters = element_of(&counters, place->number, place->cpu);
  /* Under a scheduler, a requeue takes the driver's tag away, and leaves the scheduler's. */
  const int internal_tag = rq->internal_tag;
  const __u32 tag = internal_tag >= 0 ? internal_tag : rq->tag;
  const __u32 queue = rq->mq_hctx->queue_num;
  place->key = address_of(rq);
  if (tag < route->tags && queue < route->queues)
    place->key = route->first_entry + queue * route->tags + tag;
  return place->counters != 0;
}

static __always_inline struct fc_request* entry_at(const struct place* place, int create) {
  if (is_in_table(place)) return element_of(&requests, place->number, place->key);
  const struct fc_overflow_key key = {place->key, place->number};
  if (create) {
    bpf_map_update_elem(&overflow, &key, &idle_request, BPF_NOEXIST);
    ADD(place->counters->overflowed, 1);
  }
  return bpf_map_lookup_elem(&overflow, &key);
}

static __always_inline void release(const struct place* place, struct fc_request* entry) {
  entry->issued_ns = 0;
  const struct fc_overflow_key key = {place->key, place->number};
  if (!is_in_table(place)) bpf_map_delete_elem(&overflow, &key);
}

static __always_inline struct fc_op_counts* counts_of(const struct place* place, __u64 op) {
  OPAQUE(op);
  return &place->counters->ops[op < FC_OPS ? op : FC_OTHER];
}

static __always_inline int continues(const struct fc_request* entry, const struct request* rq) {
  return entry->address == (__u32)address_of(rq) && entry->op == op_of(rq->cmd_flags) &&
         entry->remaining == rq->__data_len;
}

/* Returns 0 if the ring is full. The record's time was read before this, and the reader's merge
 * counts on that: whatever is ahead of a record in its ring is older than anything that it caused.
 */
static __always_inline int report(const struct place* place, void* record, __u64 size) {
  struct fc_channel* channel = place->channel;
  const __u32 shard = place->number * FC_MAX_SHARDS + place->cpu % channel->shards;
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
      if (((struct fc_event*)record)->kind == FC_SAMPLE) return 0;
    }
  }
  return bpf_ringbuf_output(ring, record, size, wake) == 0;
}

/* Returns 0 if the ring is full. */
__attribute__((noinline)) int report_range(__u32 number, __u64 bio, __u64 time_ns) {
  if (!reads_passthrough) return 0;
  const struct place place = {number & (FC_MAX_CHANNELS - 1), bpf_get_smp_processor_id(), 0,
                              &channels[number & (FC_MAX_CHANNELS - 1)], 0};
  struct fc_issue range = {{time_ns, 0, FIELD_AT(bio, struct bio, bi_iter.bi_size),
                            FC_FLAG_FURTHER_RANGE, FC_SAMPLE, FC_DISCARD},
                           FIELD_AT(bio, struct bio, bi_iter.bi_sector),
                           0,
                           0,
                           0};
  return report(&place, &range, sizeof(range));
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

static __always_inline int is_near_sample(const struct fc_channel* channel, __u64 page, __u64 end) {
  const __u64 one_in = channel->one_in;
  const __u64 unit_pages = channel->unit_pages;
  const __u64 group_pages = one_in * unit_pages;
  page &= ~channel->margin_mask;
  end = ((end - 1) | channel->margin_mask) + 1;
  if (end - page >= group_pages) return 1;
  /* So it lies in at most two groups. */
  __u64 group = page / group_pages;
#pragma unroll
  for (int i = 0; i < 2 && group * group_pages < end; ++i, ++group) {
    const __u64 unit = group * group_pages + scramble(group + 1) % one_in * unit_pages;
    if (unit < end && unit + unit_pages > page) return 1;
  }
  return 0;
}

/* Does for the ledger and the stream trials what the reader would have, had it been told. */
static __always_inline void account_unreported(const struct place* place, struct fc_issue* issue,
                                               __u32 slot) {
  struct fc_counters* own = place->counters;
  const struct fc_event* event = &issue->event;
  ADD(counts_of(place, event->op)->unreported, 1);
  const int writes = writes_data(event);
  const __u64 page = issue->sector / 8;
  const __u64 end = (issue->sector * 512 + event->value + 4095) / 4096;
  if (writes || (event->op == FC_READ && event->value > 0)) {
    struct fc_cgroup_counts* group = &own->cgroups[slot & (FC_CGROUP_SLOTS - 1)];
    ADD(group->unreported, 1);
    ADD(group->unreported_writes, writes);
    ADD(group->unreported_written_bytes, writes ? event->value : 0);
    sketch_pages(place->number, slot, page, end);
  }
  const int frees = event->op == FC_DISCARD || event->flags & FC_FLAG_ZEROES;
  if (!(writes || frees) || event->value == 0 || event->flags & FC_FLAG_NO_ADDRESS) return;
  const __u64 written = writes ? end - page : 0;
  if (place->channel->one_in) {
    if (!is_near_sample(place->channel, page, end)) {
      own->pages_between += written;
      return;
    }
    issue->event.kind = FC_SAMPLE;
    issue->event.key = own->pages_between;
    own->pages_between = 0;
    if (report(place, issue, sizeof(*issue))) return;
  }
  ADD(own->unsampled_pages, written);
}

/* The ranges of a discard that has several, if its issue was reported or addresses are sampled. */
static __always_inline void report_merged_discard(const struct place* place,
                                                  const struct request* rq,
                                                  const struct fc_event* event, int reported) {
  if (event->op != FC_DISCARD || !(event->flags & FC_FLAG_SEVERAL_RANGES)) return;
  if (!reported && !place->channel->one_in) return;
  const __u32 lost = report_ranges(place->number, address_of(rq->bio), event->time_ns);
  if (reported) ADD(place->counters->dropped_endings, lost);
}

static __always_inline int note_issue(const struct request* rq, enum copy copy) {
  const struct gendisk* disk = disk_of(rq);
  if (!disk) {
    if (copy == PRIMARY) __sync_fetch_and_add(&diskless_requests, 1);
    return 0;
  }
  struct place place;
  if (!find_place(rq, disk, &place)) return 0;
  struct fc_cgroups* groups = element_of(&cgroups, place.number, 0);
  if (!groups) return 0;
  struct fc_request* entry = entry_at(&place, 1);
  if (copy == STANDBY && (!entry || (entry->issued_ns && !entry->requeued && continues(entry, rq))))
    return 0;
  if (entry && entry->issued_ns) {
    /* A requeued request stays in flight, and its latency runs from its first issue. */
    if (entry->requeued && continues(entry, rq)) {
      entry->requeued = 0;
      return 0;
    }
    ADD(counts_of(&place, entry->op)->unmatched, 1);
    entry->issued_ns = 0;
  }

  struct fc_issue issue = {
      .event = {.time_ns = bpf_ktime_get_ns(), .key = place.key, .kind = FC_ISSUE}};
  describe(rq, &issue);
  const struct fc_event* event = &issue.event;
  const __u32 slot = slot_of(groups, issue.cgroup);
  struct fc_op_counts* counts = counts_of(&place, event->op);
  ADD(counts->issued, 1);
  ADD(counts->issued_bytes, event->value);
  if (writes_data(event) && !(event->flags & FC_FLAG_NO_ADDRESS)) {
    ADD(place.counters->written_by_hint[event->flags >> FC_HINT_SHIFT & 7], event->value);
    ADD(place.counters->written_by_stream[event->flags >> FC_STREAM_SHIFT & 15], event->value);
  }

  issue.queued_ns = queued_ns_of(rq, event->time_ns);
  __s64 waited_ns = issue.queued_ns;
  if (finds_sources) {
    const struct origin origin = count_sources(place.number, rq);
    issue.source = origin.source;
    if (origin.submitted_ns) waited_ns = event->time_ns - origin.submitted_ns;
  }

  int reported = place.channel->reports_all;
  if (entry) {
    *entry = (struct fc_request){0,
                                 issue.queued_ns,
                                 issue.source,
                                 waited_ns > 0 ? waited_ns : 0,
                                 address_of(rq),
                                 event->value,
                                 event->value,
                                 event->op,
                                 slot,
                                 0,
                                 reported};
    /* Last, since the reader takes an entry with a time to be whole. */
    asm volatile("" ::: "memory");
    entry->issued_ns = event->time_ns;
  } else {
    ADD(counts->unmatched, 1);
  }
  if (reported && !report(&place, &issue, sizeof(issue))) {
    reported = 0;
    ADD(place.counters->dropped_issues, 1);
    if (entry) entry->reported = 0;
  }
  if (!reported) account_unreported(&place, &issue, slot);
  report_merged_discard(&place, rq, event, reported);
  return 0;
}

/* The request in flight that a completion or requeue belongs to. A flush sequence completes its
 * write a second time, and its empty carrier is never issued; neither has one. */
static __always_inline struct fc_request* find_in_flight(const struct request* rq,
                                                         struct place* place) {
  const struct gendisk* disk = disk_of(rq);
  if (!disk || !find_place(rq, disk, place)) return 0;
  struct fc_request* entry = entry_at(place, 0);
  return entry && entry->issued_ns && continues(entry, rq) ? entry : 0;
}

static __always_inline int note_requeue(const struct request* rq) {
  struct place place;
  struct fc_request* entry = find_in_flight(rq, &place);
  if (!entry || entry->requeued) return 0;
  entry->requeued = 1;
  ADD(counts_of(&place, entry->op)->requeued, 1);
  return 0;
}

static __always_inline void add_times(const struct place* place, const struct fc_request* entry,
                                      __u64 latency_ns) {
  __u64 op = entry->op;
  OPAQUE(op);
  if (op >= FC_OTHER) return;
  struct fc_op_times* times = &place->counters->times[op];
  struct fc_cgroup_counts* group =
      &place->counters->cgroups[entry->cgroup_slot & (FC_CGROUP_SLOTS - 1)];
  const __u64 bin = bin_of(latency_ns);
  ADD(place->counters->ops[op].succeeded_bytes, entry->bytes);
  ADD(group->succeeded_bytes, entry->bytes);
  add_time(&times->latency, latency_ns, bin);
  add_time(&group->latency, latency_ns, bin);
  if (finds_sources) add_timed(place->number, entry->source, op, latency_ns, entry->waited_ns);
  const __s64 queued_ns = entry->queued_ns;
  if (queued_ns < 0) return;
  add_time(&times->queued, queued_ns, bin_of(queued_ns));
  add_time(&times->total, queued_ns + latency_ns, bin_of(queued_ns + latency_ns));
}

static __always_inline int note_completion(const __u64* arguments) {
  const struct request* rq = (const struct request*)arguments[0];
  const __s32 status = (__s32)arguments[1];
  const __u32 bytes = arguments[2];
  struct place place;
  struct fc_request* entry = find_in_flight(rq, &place);
  if (!entry) return 0;
  /* The rest of a request whose first part failed completes later, and is then ignored. */
  if (bytes < entry->remaining && status == 0) {
    entry->remaining -= bytes;
    return 0;
  }
  struct fc_complete complete = {{bpf_ktime_get_ns(), place.key, status, 0, FC_COMPLETE, entry->op},
                                 entry->issued_ns};
  if (!complete.issued_ns) return 0; /* The reader has just given it up. */
  struct fc_op_counts* counts = counts_of(&place, entry->op);
  ADD(counts->completed, 1);
  if (status == 0) {
    const __s64 latency_ns = complete.event.time_ns - complete.issued_ns;
    add_times(&place, entry, latency_ns > 0 ? latency_ns : 0);
  } else {
    ADD(counts->failed, 1);
  }
  /* Before the entry is freed, so that the reader never finds it free with no record on its way. */
  if ((entry->reported || place.channel->reports_all) &&
      !report(&place, &complete, sizeof(complete)))
    ADD(place.counters->dropped_endings, 1);
  release(&place, entry);
  return 0;
}

SEC("tp_btf/block_rq_complete")
int on_complete(const __u64* arguments) { return note_completion(arguments); }

SEC("tp_btf/block_bio_queue")
int on_bio(const __u64* arguments) { return note_bio((const struct bio*)arguments[0]); }

SEC("tp_btf/writeback_dirty_folio")
int on_dirty_folio(const __u64* arguments) {
  const struct folio* folio = (const struct folio*)arguments[0];
  return note_dirtied((const struct address_space*)arguments[1], folio->index, pages_of(folio));
}

/* Its name before 5.16. */
SEC("tp_btf/writeback_dirty_page")
int on_dirty_page(const __u64* arguments) {
  return note_dirtied((const struct address_space*)arguments[1],
                      ((const struct page___old*)arguments[0])->index, 1);
}

/* Before 5.11 and 5.10.137 these two tracepoints passed the queue first. The loader reads the
 * kernel's BTF and keeps one of each pair. */

SEC("tp_btf/block_rq_issue")
int on_issue(const __u64* arguments) {
  return note_issue((const struct request*)arguments[0], PRIMARY);
}

SEC("tp_btf/block_rq_issue")
int on_issue_with_queue(const __u64* arguments) {
  return note_issue((const struct request*)arguments[1], PRIMARY);
}

SEC("tp_btf/block_rq_requeue")
int on_requeue(const __u64* arguments) { return note_requeue((const struct request*)arguments[0]); }

SEC("tp_btf/block_rq_requeue")
int on_requeue_with_queue(const __u64* arguments) {
  return note_requeue((const struct request*)arguments[1]);
}

/* Each of these runs after its primary, and finds nothing left to do unless that was skipped. */

SEC("tp_btf/block_bio_queue")
int on_bio_standby(const __u64* arguments) {
  const struct bio* bio = (const struct bio*)arguments[0];
  return was_just_noted(bio) ? 0 : note_bio(bio);
}

SEC("tp_btf/block_rq_issue")
int on_issue_standby(const __u64* arguments) {
  return note_issue((const struct request*)arguments[0], STANDBY);
}

SEC("tp_btf/block_rq_requeue")
int on_requeue_standby(const __u64* arguments) {
  return note_requeue((const struct request*)arguments[0]);
}

SEC("tp_btf/block_rq_complete")
int on_complete_standby(const __u64* arguments) { return note_completion(arguments); }
