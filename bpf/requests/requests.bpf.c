/* The collector of requests. It counts and times every request on the chosen disks, and reports
 * those that the reader wants. It only reads the kernel's memory. */

#include "bpf/copies.bpf.h"
#include "bpf/requests/in_flight.bpf.h"
#include "bpf/requests/lanes.bpf.h"
#include "bpf/requests/request_sources.bpf.h"
#include "bpf/requests/unreported.bpf.h"

/* The kernel lets only GPL-compatible programs read its structures. */
char LICENSE[] SEC("license") = "Dual BSD/GPL";

/* The loader sets this before Linux 6.1, where a probe can interrupt itself. */
const volatile __u32 probes_nest = 0;

__u64 diskless_requests __attribute__((aligned(64))); /* Such as NVMe admin commands. */

static __always_inline void count_issue(const struct place* place, const struct fc_event* event) {
  const int contended = place->contended;
  struct fc_counters* own = place->counters;
  struct fc_op_counts* counts = counts_of(place, event->op);
  ADD(contended, counts->issued, 1);
  ADD(contended, counts->issued_bytes, event->value);
  if (!writes_data(event) || event->flags & FC_FLAG_NO_ADDRESS) return;
  if (LIKELY(event->flags >> FC_HINT_SHIFT == 0)) {
    ADD(contended, own->written_untagged, event->value);
    return;
  }
  ADD(contended, own->written_by_hint[event->flags >> FC_HINT_SHIFT & 7], event->value);
  ADD(contended, own->written_by_stream[event->flags >> FC_STREAM_SHIFT & 15], event->value);
}

static __always_inline int note_issue(const struct request* rq, struct place place,
                                      enum copy copy) {
  const struct gendisk* disk = disk_of(rq);
  if (UNLIKELY(!disk)) {
    if (copy == PRIMARY) ADD_ATOMICALLY(diskless_requests, 1);
    return 0;
  }
  if (!find_place(rq, disk, &place)) return 0;
  /* Reading the clock waits for every earlier load. Coming first, it lets the cache misses that
   * follow overlap. */
  const __u64 now_ns = bpf_ktime_get_ns();
  struct fc_request* entry = entry_at(&place, 1);
  if (copy == STANDBY && (!entry || (entry->issued_ns && !entry->requeued && continues(entry, rq))))
    return 0;
  if (UNLIKELY(entry && entry->issued_ns)) {
    /* A requeued request stays in flight, and its latency runs from its first issue. */
    if (entry->requeued && continues(entry, rq)) {
      entry->requeued = 0;
      return 0;
    }
    ADD_ATOMICALLY(counts_of(&place, entry->op)->unmatched, 1);
    if (entry->in_lanes) add_to_lane(&place, entry->op, entry->issued_ns, entry->bytes, -1);
    entry->issued_ns = 0;
  }

  struct fc_issue issue = {.event = {.time_ns = now_ns, .key = place.key, .kind = FC_ISSUE}};
  const struct fc_event* event = &issue.event;
  describe(rq, &issue);
  count_issue(&place, event);

  issue.queued_ns = queued_ns_of(rq, event->time_ns);
  __s64 waited_ns = issue.queued_ns;
  __u64 passed = 0;
  if (finds_sources) {
    const struct origin origin = count_sources(&place, rq, event);
    issue.source = origin.source;
    issue.read_age = origin.read_age;
    waited_ns = wait_of(&origin, now_ns, issue.queued_ns);
    if (UNLIKELY(origin.traits & PASSED_DOWN)) passed = PASSED(passed_cgroup(&origin));
  }
  const struct fc_charge charge = charge_of(&place, rq->bio, passed, now_ns);
  issue.cgroup = charge.cgroup;

  int reported = place.channel->reports_all;
  if (LIKELY(entry)) {
    entry->queued_ns = issue.queued_ns;
    entry->source = issue.source;
    entry->waited_ns = waited_ns > 0 ? waited_ns : 0;
    entry->address = address_of(rq);
    entry->bytes = entry->remaining = event->value;
    entry->op = event->op;
    entry->cgroup_slot = charge.slot;
    entry->requeued = 0;
    entry->reported = reported;
    entry->in_lanes = place.channel->keeps_lanes;
    if (entry->in_lanes) add_to_lane(&place, event->op, event->time_ns, event->value, 1);
    /* Last, since the reader takes an entry with a time to be whole. */
    PUBLISH(entry->issued_ns, event->time_ns);
  } else {
    ADD_ATOMICALLY(counts_of(&place, event->op)->unmatched, 1);
  }
  if (reported) {
    add_plain_flags(rq, &issue);
    if (UNLIKELY(!report(place.number, &issue, sizeof(issue)))) {
      reported = 0;
      ADD_ATOMICALLY(place.counters->dropped_issues, 1);
      if (entry) entry->reported = 0;
    }
  }
  if (!reported) account_unreported(&place, rq, &issue, charge.slot);
  report_merged_discard(&place, rq, event, reported);
  return 0;
}

static __always_inline int note_requeue(const struct request* rq) {
  struct place place = {.row = FC_SHARED_ROW};
  struct fc_request* entry = is_traced(rq, &place) ? find_in_flight(rq, &place) : 0;
  if (!entry || entry->requeued) return 0;
  entry->requeued = 1;
  ADD_ATOMICALLY(place.counters->requeued, 1);
  return 0;
}

static __always_inline void add_times(const struct place* place, const struct fc_request* entry,
                                      __u64 latency_ns) {
  const int contended = place->contended;
  __u64 op = entry->op;
  if (op >= FC_OTHER) return;
  OPAQUE(op);
  op &= FC_OTHER - 1; /* Older verifiers lose a bound when the value is spilled to the stack. */
  struct fc_op_counts* counts = &place->counters->ops[op];
  struct fc_op_bins* bins = &place->counters->bins[op];
  struct fc_cgroup_counts* group = cgroup_counts(place, entry->cgroup_slot);
  const __u64 bin = bin_of(latency_ns);
  add_to_bin(contended, bins->latency, bin);
  add_to_bin(contended, group->latency, bin);
  ADD(contended, counts->latency_ns, latency_ns);
  ADD(contended, group->latency_ns, latency_ns);
  ADD(contended, counts->succeeded_bytes, entry->bytes);
  ADD(contended, group->succeeded_bytes, entry->bytes);
  ADD(contended, group->succeeded, 1);
  if (finds_sources) add_timed(place, entry->source, op, latency_ns, entry->waited_ns);
  const __s64 queued_ns = entry->queued_ns;
  if (queued_ns < 0) return;
  add_to_bin(contended, bins->queued, bin_of(queued_ns));
  add_to_bin(contended, bins->total, bin_of(queued_ns + latency_ns));
  ADD(contended, counts->queued_ns, queued_ns);
  ADD(contended, counts->total_ns, queued_ns + latency_ns);
}

static __always_inline int note_completion(const __u64* arguments, struct place place) {
  const struct request* rq = (const struct request*)arguments[0];
  const __s32 status = (__s32)arguments[1];
  const __u32 bytes = arguments[2];
  if (!is_traced(rq, &place)) return 0;
  const __u64 now_ns = bpf_ktime_get_ns();
  struct fc_request* entry = find_in_flight(rq, &place);
  if (!entry) return 0;
  /* The rest of a request whose first part failed completes later, and is then ignored. */
  if (UNLIKELY(bytes < entry->remaining && status == 0)) {
    entry->remaining -= bytes;
    return 0;
  }
  const __u64 issued_ns = entry->issued_ns;
  if (UNLIKELY(!issued_ns)) return 0; /* The reader has just given it up. */
  if (entry->in_lanes) {
    struct fc_lane* lane = add_to_lane(&place, entry->op, issued_ns, entry->bytes, -1);
    if (lane) lane->completed_ns = now_ns;
  }
  struct fc_op_counts* counts = counts_of(&place, entry->op);
  if (LIKELY(status == 0)) {
    const __s64 latency_ns = now_ns - issued_ns;
    add_times(&place, entry, latency_ns > 0 ? latency_ns : 0);
  }
  /* After the bins, which the reader looks at only once this has moved. */
  PUBLISH_ONE_MORE(place.contended, counts->completed);
  if (UNLIKELY(status != 0)) ADD_ATOMICALLY(counts->failed, 1);
  /* Before the entry is freed, so that the reader never finds it free with no record on its way. */
  if (entry->reported || place.channel->reports_all) {
    struct fc_complete complete = {{now_ns, place.key, status, 0, FC_COMPLETE, entry->op},
                                   issued_ns};
    if (!report(place.number, &complete, sizeof(complete)))
      ADD_ATOMICALLY(place.counters->dropped_endings, 1);
  }
  release(&place, entry);
  return 0;
}

/* Each primary is compiled twice, so that the usual way has no atomic instruction or test for one.
 */
#define OWN_ROW(number) ((struct place){.row = (number), .contended = 0})
#define CONTENDED_ROW(number) ((struct place){.row = (number), .contended = 1})

static __always_inline int issue_in_primary(const struct request* rq) {
  struct fc_processor* own = own_element(&processors);
  if (!own) return 0;
  own->issued = address_of(rq);
  const __u32 row = own->row;
  if (LIKELY(!probes_nest && row != FC_SHARED_ROW)) return note_issue(rq, OWN_ROW(row), PRIMARY);
  return note_issue(rq, CONTENDED_ROW(row), PRIMARY);
}

SEC("tp_btf/block_rq_complete")
int on_complete(const __u64* arguments) {
  struct fc_processor* own = own_element(&processors);
  if (!own) return 0;
  own->completed = address_of((const void*)arguments[0]);
  const __u32 row = own->row;
  if (LIKELY(!probes_nest && row != FC_SHARED_ROW)) return note_completion(arguments, OWN_ROW(row));
  return note_completion(arguments, CONTENDED_ROW(row));
}

/* Before 5.11 and 5.10.137 these two tracepoints passed the queue first. The loader reads the
 * kernel's BTF and keeps one of each pair. */

SEC("tp_btf/block_rq_issue")
int on_issue(const __u64* arguments) {
  return issue_in_primary((const struct request*)arguments[0]);
}

SEC("tp_btf/block_rq_issue")
int on_issue_with_queue(const __u64* arguments) {
  return issue_in_primary((const struct request*)arguments[1]);
}

SEC("tp_btf/block_rq_requeue")
int on_requeue(const __u64* arguments) { return note_requeue((const struct request*)arguments[0]); }

SEC("tp_btf/block_rq_requeue")
int on_requeue_with_queue(const __u64* arguments) {
  return note_requeue((const struct request*)arguments[1]);
}

/* See copies.bpf.h. Each finds from the request's entry that nothing is left to do. */

SEC("tp_btf/block_rq_issue")
int on_issue_standby(const __u64* arguments) {
  const struct request* rq = (const struct request*)arguments[0];
  struct fc_processor* own = own_element(&processors);
  if (LIKELY(!own || primary_ran(&own->issued, address_of(rq)))) return 0;
  return note_issue(rq, CONTENDED_ROW(FC_SHARED_ROW), STANDBY);
}

SEC("tp_btf/block_rq_complete")
int on_complete_standby(const __u64* arguments) {
  struct fc_processor* own = own_element(&processors);
  if (LIKELY(!own || primary_ran(&own->completed, address_of((const void*)arguments[0])))) return 0;
  return note_completion(arguments, CONTENDED_ROW(FC_SHARED_ROW));
}

/* Too rare to need a mark. */
SEC("tp_btf/block_rq_requeue")
int on_requeue_standby(const __u64* arguments) {
  return note_requeue((const struct request*)arguments[0]);
}
