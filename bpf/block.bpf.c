/* Reports the issue, requeue and completion of every request on the chosen disks. It only reads,
 * and when a ring is full it counts the event and lets it go: I/O never waits for the tracer. */

#include <linux/bpf.h>

#include <bpf/bpf_core_read.h>
#include <bpf/bpf_helpers.h>

#include "bpf/events.h"
#include "bpf/kernel.h"

/* The kernel lets only GPL-compatible programs read its structures. */
char LICENSE[] SEC("license") = "Dual BSD/GPL";

struct {
  __uint(type, BPF_MAP_TYPE_HASH);
  __uint(max_entries, 4 * FC_MAX_CHANNELS);
  __type(key, struct fc_disk_name);
  __type(value, __u32);
} channel_of_disk SEC(".maps");

/* A ring for each device, so that busy devices share no lock and cannot overrun a quiet one. */
struct {
  __uint(type, BPF_MAP_TYPE_ARRAY_OF_MAPS);
  __uint(max_entries, FC_MAX_CHANNELS);
  __type(key, __u32);
  __array(
      values, struct {
        __uint(type, BPF_MAP_TYPE_RINGBUF);
        __uint(max_entries, 65536);
      });
} rings SEC(".maps");

struct fc_channel channels[FC_MAX_CHANNELS];
__u64 diskless_requests; /* Such as NVMe admin commands. */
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

/* The bio's cgroup, not the current task's: writeback and dm-crypt issue from kernel threads.
 * A null link, as in a flush, reads as 0. */
static __always_inline __u64 cgroup_of(const struct request* rq) {
  const struct bio* bio = rq->bio;
  if (!bpf_core_field_exists(bio->bi_blkg) || !bio) return 0;
  const struct blkcg_gq* group = bio->bi_blkg;
  return group ? group->blkcg->css.cgroup->kn->id : 0;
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
  issue->flags |= FC_FLAG_PASSTHROUGH_WRITE |
                  (directive ? stream_flags((words[13] >> 16) + (directive == 2)) : 0);
  issue->sector = ((__u64)words[11] << 32 | words[10]) * (rq->q->limits.logical_block_size >> 9);
}

/* Copies up to the terminator, a word at a time. The SCSI driver leaves scraps after it. */
static __always_inline void copy_name(const struct gendisk* disk, __u64* name) {
  static_assert(__BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__, "the first byte must be the lowest");
  const __u64* words = (const __u64*)disk->disk_name;
#pragma unroll
  for (int i = 0; i < FC_DISK_NAME_BYTES / 8; ++i) {
    const __u64 word = words[i];
    /* Its lowest bit is the top bit of the first zero byte. */
    const __u64 zeros = (word - 0x0101010101010101) & ~word & 0x8080808080808080;
    name[i] = word & (((zeros & -zeros) >> 7) - 1);
    if (zeros) return;
  }
}

struct route {
  void* ring;
  struct fc_channel* channel;
};

/* Returns a record with its common part filled in, or null if the disk is not traced or its ring
 * is full. */
static __always_inline void* reserve(const struct request* rq, enum fc_kind kind, __u64 size,
                                     struct route* route) {
  const struct gendisk* disk = disk_of(rq);
  if (!disk) {
    if (kind == FC_ISSUE) __sync_fetch_and_add(&diskless_requests, 1);
    return 0;
  }
  __u64 name[FC_DISK_NAME_BYTES / 8] = {};
  copy_name(disk, name);
  const __u32* found = bpf_map_lookup_elem(&channel_of_disk, name);
  if (!found) return 0;
  void* ring = bpf_map_lookup_elem(&rings, found);
  if (!ring) return 0;

  struct fc_channel* state = &channels[*found & (FC_MAX_CHANNELS - 1)];
  struct fc_event* event = bpf_ringbuf_reserve(ring, size, 0);
  if (!event) {
    __sync_fetch_and_add(kind == FC_ISSUE ? &state->dropped_issues : &state->dropped_endings, 1);
    return 0;
  }
  event->time_ns = bpf_ktime_get_ns();
  event->request = (__u64)rq;
  event->remaining = rq->__data_len;
  event->drops = state->dropped_issues + state->dropped_endings;
  event->kind = kind;
  event->op = op_of(rq->cmd_flags);
  *route = (struct route){ring, state};
  return event;
}

/* A wake-up costs an interrupt, so it is sent only when the reader has asked for one, and once. */
static __always_inline void submit(void* record, struct route route) {
  const __u64 wake_at_bytes = route.channel->wake_at_bytes;
  if (wake_at_bytes && bpf_ringbuf_query(route.ring, BPF_RB_AVAIL_DATA) >= wake_at_bytes) {
    route.channel->wake_at_bytes = 0;
    bpf_ringbuf_submit(record, BPF_RB_FORCE_WAKEUP);
  } else {
    bpf_ringbuf_submit(record, BPF_RB_NO_WAKEUP);
  }
}

/* Sector and size are taken here, because completion consumes them. */
static __always_inline int report_issue(const struct request* rq) {
  struct route route = {};
  struct fc_issue* issue = reserve(rq, FC_ISSUE, sizeof(*issue), &route);
  if (!issue) return 0;
  issue->sector = rq->__sector;
  issue->cgroup = cgroup_of(rq);
  issue->flags = flags_of(rq->cmd_flags);
  const unsigned int op = rq->cmd_flags & KERNEL_OP_MASK;
  if (op == KERNEL_OP_WRITE) issue->flags |= tags_of(rq);
  if (op == KERNEL_OP_DRV_OUT && reads_passthrough) note_nvme_write(rq, issue);
  submit(issue, route);
  return 0;
}

static __always_inline int report_requeue(const struct request* rq) {
  struct route route = {};
  struct fc_event* event = reserve(rq, FC_REQUEUE, sizeof(*event), &route);
  if (event) submit(event, route);
  return 0;
}

SEC("tp_btf/block_rq_complete")
int on_complete(const __u64* arguments) {
  struct route route = {};
  struct fc_complete* complete =
      reserve((const struct request*)arguments[0], FC_COMPLETE, sizeof(*complete), &route);
  if (!complete) return 0;
  complete->status = (__s32)arguments[1];
  complete->bytes = arguments[2];
  submit(complete, route);
  return 0;
}

/* Before 5.11 and 5.10.137 these two tracepoints passed the queue first. The loader reads the
 * kernel's BTF and keeps one of each pair. */

SEC("tp_btf/block_rq_issue")
int on_issue(const __u64* arguments) { return report_issue((const struct request*)arguments[0]); }

SEC("tp_btf/block_rq_issue")
int on_issue_with_queue(const __u64* arguments) {
  return report_issue((const struct request*)arguments[1]);
}

SEC("tp_btf/block_rq_requeue")
int on_requeue(const __u64* arguments) {
  return report_requeue((const struct request*)arguments[0]);
}

SEC("tp_btf/block_rq_requeue")
int on_requeue_with_queue(const __u64* arguments) {
  return report_requeue((const struct request*)arguments[1]);
}
