/* A request that skips the ring is still counted for wear, and sampled for the stream trials. */
#pragma once

#include "bpf/requests/cgroup_slots.bpf.h"
#include "bpf/requests/rings.bpf.h"

/* The probe hashes at most so many pages of a request. The reader does a larger one. */
enum { MOST_SKETCHED_PAGES = 16 };

/* The page's cell, if the page raises it. That happens ever more seldom, so processors keep the
 * sketch in their caches. */
static __always_inline __u8* cell_below(__u32 number, __u32 slot, __u64 page, __u64* half_hash) {
  struct fc_cgroups* table = element_of(&cgroups, number, 0);
  if (!table) return 0;
  const __u64 hash = scramble(page + 1);
  __u8* rank = &table->sketches[slot & (FC_CGROUP_SLOTS - 1)][hash & (FC_SKETCH_CELLS - 1)];
  *half_hash = (hash | FC_SKETCH_CELLS) >> 1;
  return UNLIKELY(*half_hash >> ((63 - *rank) & 63) == 0) ? rank : 0;
}

/* Not inlined, so that the verifier follows its loop only once. */
__attribute__((noinline)) int sketch_pages(__u32 number, __u32 slot, __u64 page, __u64 end) {
#pragma nounroll
  for (int done = 0; done < MOST_SKETCHED_PAGES && page < end; ++done, ++page) {
    __u64 half_hash = 0;
    __u8* rank = cell_below(number, slot, page, &half_hash);
    if (rank) *rank = 63 - log2_of(half_hash);
  }
  return 0;
}

static __always_inline void add_to_working_set(const struct place* place, __u32 slot, __u64 time_ns,
                                               __u64 page, __u64 end) {
  /* A call would cost a single page several times what its hash does. */
  __u64 half_hash = 0;
  if (LIKELY(end - page == 1 && !cell_below(place->number, slot, page, &half_hash))) return;
  if (end - page <= MOST_SKETCHED_PAGES) {
    sketch_pages(place->number, slot, page, end);
    return;
  }
  struct fc_event extent = {time_ns, page, end - page, slot, FC_EXTENT, 0};
  if (!report(place->number, &extent, sizeof(extent)))
    ADD(place->contended, place->counters->unsketched_pages, end - page);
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

/* `issue` lacks only the flags that `add_plain_flags` gives. */
static __always_inline void account_unreported(const struct place* place, const struct request* rq,
                                               struct fc_issue* issue, __u32 slot) {
  struct fc_counters* own = place->counters;
  const int contended = place->contended;
  const struct fc_event* event = &issue->event;
  ADD(contended, counts_of(place, event->op)->unreported, 1);
  const int writes = writes_data(event);
  const __u64 page = issue->sector / 8;
  const __u64 end = ((__u64)issue->sector * 512 + event->value + 4095) / 4096;
  if (writes || (event->op == FC_READ && event->value > 0)) {
    struct fc_cgroup_counts* group = cgroup_counts(place, slot);
    ADD(contended, group->unreported, 1);
    if (writes) {
      ADD(contended, group->unreported_writes, 1);
      ADD(contended, group->unreported_written_bytes, event->value);
    }
    add_to_working_set(place, slot, event->time_ns, page, end);
  }
  const int frees = event->op == FC_DISCARD || event->flags & FC_FLAG_ZEROES;
  if (!(writes || frees) || event->value == 0 || event->flags & FC_FLAG_NO_ADDRESS) return;
  const __u64 written = writes ? end - page : 0;
  if (place->channel->one_in) {
    if (!is_near_sample(place->channel, page, end)) {
      own->pages_between += written;
      return;
    }
    add_plain_flags(rq, issue);
    issue->event.kind = FC_SAMPLE;
    issue->event.key = own->pages_between;
    own->pages_between = 0;
    if (report(place->number, issue, sizeof(*issue))) return;
  }
  ADD(contended, own->unsampled_pages, written);
}
