/* Reading what a bio is. A request's flags are a bio's too. */
#pragma once

#include "bpf/events.h"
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

static __always_inline __u8 op_of(unsigned int cmd_flags) {
  static_assert(FC_READ == (int)KERNEL_OP_READ && FC_WRITE == (int)KERNEL_OP_WRITE &&
                    FC_SYNC == (int)KERNEL_OP_FLUSH && FC_DISCARD == (int)KERNEL_OP_DISCARD,
                "the usual operations have the kernel's numbers");
  const unsigned int op = cmd_flags & KERNEL_OP_MASK;
  if (LIKELY(op <= KERNEL_OP_DISCARD)) return op;
  if (op == KERNEL_OP_SECURE_ERASE) return FC_DISCARD;
  return op == KERNEL_OP_WRITE_ZEROES || is_zone_append(op) ? FC_WRITE : FC_OTHER;
}

static __always_inline int asks_for_flush(unsigned int flags) {
  return HAS_FLAG(flags, __REQ_PREFLUSH) || HAS_FLAG(flags, __REQ_FUA);
}

/* The bio's cgroup, not the current task's: writeback and dm-crypt issue from kernel threads. */
static __always_inline const struct cgroup* cgroup_of_bio(const struct bio* bio) {
  if (!bpf_core_field_exists(bio->bi_blkg)) return 0;
  const struct blkcg_gq* group = bio->bi_blkg;
  return group ? group->blkcg->css.cgroup : 0;
}
