/* Reading what a bio is. A request's flags are a bio's too. */
#pragma once

#include "bpf/kernel_memory.bpf.h"

#define HAS_FLAG(flags, bit) ((flags) >> bpf_core_enum_value(enum req_flag_bits, bit) & 1)

static __always_inline int is_zone_append(unsigned int op) {
  if (bpf_core_enum_value_exists(enum req_op, REQ_OP_ZONE_APPEND)) {
    return op == bpf_core_enum_value(enum req_op, REQ_OP_ZONE_APPEND);
  }
  if (bpf_core_enum_value_exists(enum req_opf, REQ_OP_ZONE_APPEND___old)) {
    return op == bpf_core_enum_value(enum req_opf, REQ_OP_ZONE_APPEND___old);
  }
  return 0;
}

static __always_inline int carries_data(unsigned int flags) {
  return (flags & KERNEL_OP_MASK) <= KERNEL_OP_WRITE || is_zone_append(flags & KERNEL_OP_MASK);
}

/* The bio's cgroup, not the current task's: writeback and dm-crypt issue from kernel threads. */
static __always_inline const struct cgroup* cgroup_of_bio(const struct bio* bio) {
  if (!bpf_core_field_exists(bio->bi_blkg)) return 0;
  const struct blkcg_gq* group = bio->bi_blkg;
  return group ? group->blkcg->css.cgroup : 0;
}
