/* Reading what a kernel request is. */
#pragma once

#include "bpf/bio.bpf.h"
#include "bpf/events.h"

/* The loader clears this on a kernel that is locked down against reading its memory. */
const volatile __u32 reads_passthrough = 1;

/* The flags that only a record needs. */
static __always_inline void add_plain_flags(const struct request* rq, struct fc_issue* issue) {
  const unsigned int cmd_flags = rq->cmd_flags;
  issue->event.flags |= HAS_FLAG(cmd_flags, __REQ_SYNC) * FC_FLAG_SYNC |
                        HAS_FLAG(cmd_flags, __REQ_META) * FC_FLAG_META |
                        HAS_FLAG(cmd_flags, __REQ_FUA) * FC_FLAG_FUA |
                        HAS_FLAG(cmd_flags, __REQ_PREFLUSH) * FC_FLAG_PREFLUSH |
                        HAS_FLAG(cmd_flags, __REQ_RAHEAD) * FC_FLAG_READAHEAD;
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

/* Sector and size are taken at the issue, because completion consumes them. */
static __always_inline void describe(const struct request* rq, struct fc_issue* issue) {
  const unsigned int cmd_flags = rq->cmd_flags;
  issue->event.value = rq->__data_len;
  issue->event.op = op_of(cmd_flags);
  issue->sector = rq->__sector;
  const unsigned int op = cmd_flags & KERNEL_OP_MASK;
  if (op == KERNEL_OP_WRITE) issue->event.flags = tags_of(rq);
  if (LIKELY(op <= KERNEL_OP_FLUSH)) return;
  if (op == KERNEL_OP_WRITE_ZEROES) issue->event.flags = FC_FLAG_ZEROES;
  if (op == KERNEL_OP_SECURE_ERASE) issue->event.flags = FC_FLAG_SECURE;
  if (is_zone_append(op)) issue->event.flags = FC_FLAG_NO_ADDRESS;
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
