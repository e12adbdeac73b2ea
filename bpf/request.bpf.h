/* Reading what a kernel request is. */
#pragma once

#include <linux/bpf.h>

#include <bpf/bpf_core_read.h>
#include <bpf/bpf_helpers.h>

#include "bpf/events.h"
#include "bpf/kernel.h"
#include "bpf/words.bpf.h"

/* The loader clears this on a kernel that is locked down against reading its memory. */
const volatile __u32 reads_passthrough = 1;

#define HAS_FLAG(cmd_flags, bit) ((cmd_flags) >> bpf_core_enum_value(enum req_flag_bits, bit) & 1)

static __always_inline int is_zone_append(unsigned int op) {
  if (bpf_core_enum_value_exists(enum req_op, REQ_OP_ZONE_APPEND)) {
    return op == bpf_core_enum_value(enum req_op, REQ_OP_ZONE_APPEND);
  }
  if (bpf_core_enum_value_exists(enum req_opf, REQ_OP_ZONE_APPEND___old)) {
    return op == bpf_core_enum_value(enum req_opf, REQ_OP_ZONE_APPEND___old);
  }
  return 0;
}

static __always_inline __u8 op_of(unsigned int cmd_flags) {
  switch (cmd_flags & KERNEL_OP_MASK) {
    case KERNEL_OP_READ: return FC_READ;
    case KERNEL_OP_WRITE:
    case KERNEL_OP_WRITE_ZEROES: return FC_WRITE;
    case KERNEL_OP_FLUSH: return FC_SYNC;
    case KERNEL_OP_DISCARD:
    case KERNEL_OP_SECURE_ERASE: return FC_DISCARD;
    default: return is_zone_append(cmd_flags & KERNEL_OP_MASK) ? FC_WRITE : FC_OTHER;
  }
}

static __always_inline __u32 flags_of(unsigned int cmd_flags) {
  const unsigned int op = cmd_flags & KERNEL_OP_MASK;
  __u32 flags = HAS_FLAG(cmd_flags, __REQ_SYNC) * FC_FLAG_SYNC |
                HAS_FLAG(cmd_flags, __REQ_META) * FC_FLAG_META |
                HAS_FLAG(cmd_flags, __REQ_FUA) * FC_FLAG_FUA |
                HAS_FLAG(cmd_flags, __REQ_PREFLUSH) * FC_FLAG_PREFLUSH |
                HAS_FLAG(cmd_flags, __REQ_RAHEAD) * FC_FLAG_READAHEAD;
  if (op == KERNEL_OP_WRITE_ZEROES) flags |= FC_FLAG_ZEROES;
  if (op == KERNEL_OP_SECURE_ERASE) flags |= FC_FLAG_SECURE;
  if (is_zone_append(op)) flags |= FC_FLAG_NO_ADDRESS;
  return flags;
}

/* The bio's cgroup, not the current task's: writeback and dm-crypt issue from kernel threads. */
static __always_inline const struct cgroup* cgroup_of_bio(const struct bio* bio) {
  if (!bpf_core_field_exists(bio->bi_blkg)) return 0;
  const struct blkcg_gq* group = bio->bi_blkg;
  return group ? group->blkcg->css.cgroup : 0;
}

/* A flush has no bio. */
static __always_inline __u64 cgroup_of(const struct request* rq) {
  const struct bio* bio = rq->bio;
  const struct cgroup* cgroup = bio ? cgroup_of_bio(bio) : 0;
  return cgroup ? cgroup->kn->id : 0;
}

static __always_inline __u32 stream_flags(__u32 stream) {
  return (stream < 15 ? stream : 15) << FC_STREAM_SHIFT;
}

/* The lifetime hint and the stream that a write carries. */
static __always_inline __u32 tags_of(const struct request* rq) {
  const struct bio* bio = rq->bio;
  const struct bio___old* old = (const struct bio___old*)bio;
  if (!bio) return 0;
  __u32 hint = 0;
  if (bpf_core_field_exists(bio->bi_write_hint)) {
    hint = bio->bi_write_hint;
  } else if (bpf_core_field_exists(old->bi_write_hint)) {
    hint = old->bi_write_hint;
  }
  return (hint & 7) << FC_HINT_SHIFT |
         (bpf_core_field_exists(bio->bi_write_stream) ? stream_flags(bio->bi_write_stream) : 0);
}

static __always_inline const struct gendisk* disk_of(const struct request* rq) {
  return bpf_core_field_exists(rq->rq_disk) ? rq->rq_disk : rq->q->disk;
}

/* A write by NVMe passthrough has its address and stream only in its command. The driver's own
 * part of a request follows the block layer's, and starts with a pointer to that command. */
static __always_inline void note_nvme_write(const struct request* rq, struct fc_issue* issue) {
  const struct gendisk* disk = disk_of(rq);
  if (!disk || *(const __u32*)disk->disk_name != ('n' | 'v' << 8 | 'm' << 16 | 'e' << 24)) return;
  const void* command = 0;
  __u32 words[14];
  if (bpf_probe_read_kernel(&command, sizeof(command),
                            (const char*)rq + bpf_core_type_size(struct request)) != 0 ||
      bpf_probe_read_kernel(words, sizeof(words), command) != 0 || (words[0] & 0xff) != 1) {
    return;
  }
  /* Streams count from 1, and placement IDs from 0. */
  const __u32 directive = words[12] >> 20 & 15;
  issue->event.flags |= FC_FLAG_PASSTHROUGH_WRITE |
                        (directive ? stream_flags((words[13] >> 16) + (directive == 2)) : 0);
  issue->sector = ((__u64)words[11] << 32 | words[10]) * (rq->q->limits.logical_block_size >> 9);
}

/* Copies up to the terminator, a word at a time. The SCSI driver leaves scraps after it. */
static __always_inline void copy_text(const char* text, __u64* name, int bytes) {
  static_assert(__BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__, "the first byte must be the lowest");
  const __u64* words = (const __u64*)text;
#pragma unroll
  for (int i = 0; i < FC_DISK_NAME_BYTES / 8; ++i) {
    if (8 * i == bytes) return;
    const __u64 word = words[i];
    /* Its lowest bit is the top bit of the first zero byte. */
    const __u64 zeros = (word - 0x0101010101010101) & ~word & 0x8080808080808080;
    name[i] = word & (((zeros & -zeros) >> 7) - 1);
    if (zeros) return;
  }
}

/* Sector and size are taken at the issue, because completion consumes them. */
static __always_inline void describe(const struct request* rq, struct fc_issue* issue) {
  const unsigned int cmd_flags = rq->cmd_flags;
  issue->event.value = rq->__data_len;
  issue->event.op = op_of(cmd_flags);
  issue->event.flags = flags_of(cmd_flags);
  issue->sector = rq->__sector;
  issue->cgroup = cgroup_of(rq);
  const unsigned int op = cmd_flags & KERNEL_OP_MASK;
  if (op == KERNEL_OP_WRITE) issue->event.flags |= tags_of(rq);
  /* A queue that takes several ranges merges discards wherever they lie. */
  if (op == KERNEL_OP_DISCARD && reads_passthrough && rq->q->limits.max_discard_segments > 1 &&
      rq->bio->bi_next)
    issue->event.flags |= FC_FLAG_SEVERAL_RANGES;
  if (op == KERNEL_OP_DRV_OUT && reads_passthrough) note_nvme_write(rq, issue);
}

static __always_inline int writes_data(const struct fc_event* event) {
  return event->value > 0 && (event->flags & FC_FLAG_PASSTHROUGH_WRITE ||
                              (event->op == FC_WRITE && !(event->flags & FC_FLAG_ZEROES)));
}

/* The kernel stamps a request only if its queue keeps statistics or has a scheduler. */
static __always_inline __s64 queued_ns_of(const struct request* rq, __u64 now_ns) {
  const __u64 created_ns = rq->start_time_ns;
  return created_ns ? (__s64)(now_ns - created_ns) : -1;
}
