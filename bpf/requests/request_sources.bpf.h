/* Counts a request's bios for their sources. */
#pragma once

#include "bpf/requests/request.bpf.h"
#include "bpf/requests/routes.bpf.h"
#include "bpf/requests/source_totals.bpf.h"

/* If it was not kept, its source is unknown and its time 0. */
static __always_inline struct origin take_origin(struct origin* origin, int only_once) {
  if (!origin) return (struct origin){.source = FC_SOURCE(FC_UNKNOWN, FC_UNKNOWN)};
  origin->issued = 1;
  if (only_once && !(origin->traits & FREED)) origin->key = 0; /* add_discarded does that. */
  return *origin;
}

static __always_inline __u64 disk_key_of(const struct request* rq) {
  const struct fc_route* route = route_of(rq->q, disk_of(rq));
  return route ? route->disk_key : 0;
}

/* From the first bio's entering the block layer to the issue; `queued_ns` is from the request's
 * making. Between the two a bio waits only while its task sleeps, as for a free request. So one
 * with its round's time has that counted only if the round was slow and the task has slept since.
 */
static __always_inline __s64 wait_of(const struct origin* origin, __u64 now_ns, __s64 queued_ns) {
  if (!origin->submitted_ns) return queued_ns;
  const __s64 longest_ns = now_ns - origin->submitted_ns;
  if (!origin->spell || origin->traits & (PASSED_DOWN | FREED)) return longest_ns;
  if (LIKELY(longest_ns - queued_ns < FAST_ROUND_NS)) return queued_ns;
  return running_spell(bpf_get_current_task_btf()) == origin->spell ? queued_ns : longest_ns;
}

/* For a bio that was merged behind another. It counts one that has a single source. Of one that may
 * have several it only returns the source: Linux 6.1 has no stack for a longer chain of calls. */
__attribute__((noinline)) __u64 add_merged_bio(__u32 table, __u64 disk, __u64 bio, __u32 flags,
                                               __u32 bytes) {
  if (!finds_sources) return 0;
  const __u64 key = origin_key(flags, bio, FIELD_AT(bio, struct bio, bi_io_vec));
  struct origin* kept = find_origin(key);
  if (may_be_lenders(kept)) kept = or_borrowers(kept, key, disk);
  const struct origin origin = take_origin(kept, !carries_data(flags));
  if (origin.traits & (WRITTEN_BACK | FREED)) return origin.source;
  add_issued(table, origin.source, op_of(flags), bytes, 0);
  return 0;
}

static __always_inline int add_bios_behind(__u32 table, __u64 disk, __u64 bio, __u32 flags,
                                           __u32 bytes, int are_discards) {
  enum { MOST_DISCARDS = 256 };
  if (!finds_sources) return 0;
  for (int count = 0; count < (are_discards ? MOST_DISCARDS : MOST_BIOS); ++count) {
    bio = FIELD_AT(bio, struct bio, bi_next);
    if (!bio) break;
    const __u32 own_bytes = FIELD_AT(bio, struct bio, bi_iter.bi_size);
    const __u64 first = add_merged_bio(table, disk, bio, flags, own_bytes);
    if (first && !are_discards) add_written_back(table, bio, first, own_bytes, 0);
    if (first && are_discards) add_discarded(table, bio, first, own_bytes);
    bytes -= own_bytes;
  }
  if ((__s32)bytes > 0)
    add_issued(table, FC_SOURCE(FC_UNKNOWN, FC_UNKNOWN), op_of(flags), bytes, 0);
  return 0;
}

/* Not inlined, so that the verifier follows each loop only once, and down one branch. */
__attribute__((noinline)) int add_merged_bios(__u32 table, __u64 disk, __u64 bio, __u32 flags,
                                              __u32 bytes) {
  return add_bios_behind(table, disk, bio, flags, bytes, 0);
}

__attribute__((noinline)) int add_merged_discards(__u32 table, __u64 disk, __u64 bio, __u32 flags,
                                                  __u32 bytes) {
  return add_bios_behind(table, disk, bio, flags, bytes, 1);
}

/* Each bio's bytes count for its own source. The request counts for the first's, whose origin this
 * returns. */
static __always_inline struct origin count_sources(const struct place* place,
                                                   const struct request* rq,
                                                   const struct fc_event* event) {
  const __u32 table = table_of(place);
  const unsigned int flags = rq->cmd_flags;
  const __u32 op = event->op;
  if (UNLIKELY(op == FC_OTHER)) return take_origin(0, 0);
  const struct bio* bio = rq->bio;
  if (UNLIKELY(op == FC_SYNC || !bio)) {
    const struct origin origin = take_origin(find_origin(disk_key_of(rq)), 0);
    add_issued(table, origin.source, op, 0, 1);
    return origin;
  }
  const __u64 key = origin_key(flags, address_of(bio), address_of(bio->bi_io_vec));
  struct origin* kept = find_origin(key);
  if (may_be_lenders(kept)) kept = or_borrowers(kept, key, disk_key_of(rq));
  /* A part that was split from a long discard points to the rest, which still needs its origin. */
  const int is_part = UNLIKELY(op == FC_DISCARD && !kept);
  if (is_part) kept = find_origin(FIELD_AT(address_of(bio), struct bio, bi_private));
  struct origin origin = take_origin(kept, !carries_data(flags) && !is_part);
  const __u32 bytes = bio->bi_iter.bi_size;
  if (UNLIKELY(origin.traits & WRITTEN_BACK)) {
    origin.source =
        FC_SOURCE(add_written_back(table, address_of(bio), origin.source, bytes, 1), origin.source);
  } else if (UNLIKELY(origin.traits & FREED)) {
    add_issued(table, origin.source, op, 0, 1);
    add_discarded(table, address_of(bio), origin.source, bytes);
  } else {
    add_request(place, origin.source, op, bytes);
  }
  if (LIKELY(bytes >= event->value)) return origin;
  const __u64 disk = disk_key_of(rq);
  if (op == FC_DISCARD) {
    add_merged_discards(table, disk, address_of(bio), flags, event->value - bytes);
  } else {
    add_merged_bios(table, disk, address_of(bio), flags, event->value - bytes);
  }
  return origin;
}
