/* Whether a cgroup's limit has held a task's I/O back. The task's stack is the same as under a slow
 * drive, but the throttle notes when it will release the bio that it holds. */
#pragma once

#include "bpf/kernel_memory.bpf.h"
#include "bpf/waits.h"

enum { MOST_POLICIES = 6, MOST_LIMITED_DEVICES = 32, MOST_CGROUP_LEVELS = 8 };

/* `group` is one cgroup on one device. Returns a tick, or 0 if it has no limit in that direction.
 */
__attribute__((noinline)) __u64 release_of(__u64 group, __u32 writes) {
  const __u64 throttle = FIELD_AT(FIELD_AT(group, struct blkcg_gq, q), struct request_queue, td);
  const __u64 policies = group + bpf_core_field_offset(struct blkcg_gq, pd);
  for (__u64 policy = 0; throttle && policy < MOST_POLICIES; ++policy) {
    const __u64 state = word_at(policies + policy * sizeof(__u64));
    if (!state || FIELD_AT(state, struct throtl_grp, td) != throttle) continue;
    if (bpf_core_field_exists(struct throtl_grp, has_rules_bps) &&
        !(__u8)(FIELD_AT(state + writes, struct throtl_grp, has_rules_bps) |
                FIELD_AT(state + writes, struct throtl_grp, has_rules_iops)))
      return 0;
    return FIELD_AT(state, struct throtl_grp, disptime);
  }
  return 0;
}

/* Over the cgroup and its ancestors. */
__attribute__((noinline)) __u64 latest_release_of(__u64 group, __u32 writes) {
  __u64 latest = 0;
  for (int level = 0; level < MOST_CGROUP_LEVELS && group; ++level) {
    const __u64 tick = release_of(group, writes);
    if (tick > latest) latest = tick;
    group = FIELD_AT(group, struct blkcg_gq, parent);
  }
  return latest;
}

/* As in fc_wait. `cgroup` is the I/O controller's state. With a `queue` of 0, any device counts. */
__attribute__((noinline)) int held_until(__u64 cgroup, __u64 queue, __u32 writes) {
  __u64 latest = 0;
  __u64 link = FIELD_AT(cgroup, struct blkcg, blkg_list.first);
  for (int device = 0; device < MOST_LIMITED_DEVICES && link; ++device) {
    const __u64 group = link - bpf_core_field_offset(struct blkcg_gq, blkcg_node);
    const __u64 tick = !queue || FIELD_AT(group, struct blkcg_gq, q) == queue
                           ? latest_release_of(group, writes)
                           : 0;
    if (tick > latest) latest = tick;
    link = FIELD_AT(link, struct hlist_node, next);
  }
  const __s64 ahead = latest - bpf_jiffies64();
  return latest && ahead > FC_NEVER_HELD ? ahead : FC_NEVER_HELD;
}
