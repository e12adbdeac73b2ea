/* The slot in which a request counts for its cgroup. */
#pragma once

#include "bpf/bio.bpf.h"
#include "bpf/requests/counting.bpf.h"
#include "bpf/sources/paths.bpf.h"

/* Two processors may take one free slot at once. One request then counts for the wrong cgroup. */
__attribute__((noinline)) int find_slot(__u32 number, __u64 id, __u64 cgroup) {
  enum { TRIES = 8 };
  struct fc_cgroups* table = element_of(&cgroups, number, 0);
  if (!table) return FC_OTHER_CGROUPS;
  __u64 slot = (id * 0x9E3779B97F4A7C15 >> 32) * FC_OTHER_CGROUPS >> 32;
#pragma unroll
  for (int try = 0; try < TRIES; ++try) {
    OPAQUE(slot);
    __u64* held = &table->ids[slot & (FC_CGROUP_SLOTS - 1)];
    if (*held == id + 1) return slot;
    if (*held == 0) {
      *held = id + 1;
      if (finds_sources && cgroup) name_cgroup(id, cgroup);
      return slot;
    }
    slot = slot + 1 == FC_OTHER_CGROUPS ? 0 : slot + 1;
  }
  return FC_OTHER_CGROUPS;
}

/* The ID of a cgroup that a volume has passed down, in a form that is no address and never 0. */
#define PASSED(id) ((id) << 1 | 1)

/* It takes four pointers to reach the ID. So the answer is kept for a millisecond, in which the
 * kernel cannot free a group and use its address again. A flush has no bio, and so no cgroup. */
static __always_inline struct fc_charge charge_of(const struct place* place, const struct bio* bio,
                                                  __u64 passed, __u64 now_ns) {
  struct fc_charge* latest = &place->counters->latest_charge;
  const __u64 group = passed                                       ? passed
                      : bio && bpf_core_field_exists(bio->bi_blkg) ? address_of(bio->bi_blkg)
                                                                   : 0;
  if (LIKELY(!place->contended && latest->group == group && now_ns < latest->until_ns))
    return *latest;
  const struct cgroup* cgroup = bio && !passed ? cgroup_of_bio(bio) : 0;
  const __u64 id = cgroup ? cgroup->kn->id : passed >> 1;
  const struct fc_charge found = {group, now_ns + 1000000, id,
                                  find_slot(place->number, id, address_of(cgroup))};
  if (!place->contended) *latest = found;
  return found;
}

static __always_inline struct fc_cgroup_counts* cgroup_counts(const struct place* place,
                                                              __u64 slot) {
  OPAQUE(slot);
  return &place->counters->cgroups[slot & (FC_CGROUP_SLOTS - 1)];
}
