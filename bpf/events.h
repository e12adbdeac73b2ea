/* The layouts that the probes share with user space. */
#pragma once

#include <linux/types.h>

#ifndef __cplusplus
#define static_assert _Static_assert
#endif

enum { FC_MAX_CHANNELS = 1024, FC_DISK_NAME_BYTES = 32 };

enum fc_kind { FC_ISSUE, FC_COMPLETE, FC_REQUEUE };

enum fc_op { FC_READ, FC_WRITE, FC_SYNC, FC_DISCARD, FC_OTHER };

enum fc_flag {
  FC_FLAG_SYNC = 1 << 0,
  FC_FLAG_META = 1 << 1,
  FC_FLAG_FUA = 1 << 2,
  FC_FLAG_PREFLUSH = 1 << 3,
  FC_FLAG_READAHEAD = 1 << 4,
  FC_FLAG_ZEROES = 1 << 5,
  FC_FLAG_SECURE = 1 << 6,
  FC_FLAG_NO_ADDRESS = 1 << 7,
  FC_FLAG_PASSTHROUGH_WRITE = 1 << 8,
};

enum { FC_HINT_SHIFT = 9, FC_STREAM_SHIFT = 12 };

/* Disks are chosen by name, because NVMe's hidden path disks have no device number in sysfs. */
struct fc_disk_name {
  char text[FC_DISK_NAME_BYTES];
};

/* Every record starts with this. */
struct fc_event {
  __u64 time_ns;
  __u64 request;   /* A kernel address. It pairs events, and must never leave the process. */
  __u32 remaining; /* The request's unfinished bytes, just before this event. */
  __u16 drops;     /* The low bits of the channel's drop count: a change marks a gap. */
  __u8 kind;       /* enum fc_kind */
  __u8 op;         /* enum fc_op */
};

struct fc_issue {
  struct fc_event event;
  __u64 sector; /* Always in units of 512 bytes. */
  __u64 cgroup;
  __u32 flags; /* enum fc_flag */
  __u32 unused;
};

struct fc_complete {
  struct fc_event event;
  __u32 bytes;  /* Finished by this event. */
  __s32 status; /* A blk_status_t; on kernels before 5.16, a negative errno. */
};

/* A channel is one traced device. User space maps this state, so reading it takes no system call.
 * It fills a cache line, so that devices do not slow each other down. */
struct fc_channel {
  __u64 dropped_issues;
  __u64 dropped_endings; /* Completions and requeues. */
  /* Set by the reader. The event that finds so many bytes in the ring clears it and wakes the
   * reader. */
  __u64 wake_at_bytes;
  __u64 unused[5];
};

static_assert(sizeof(struct fc_disk_name) == 32, "shared layout");
static_assert(sizeof(struct fc_event) == 24, "shared layout");
static_assert(sizeof(struct fc_issue) == 48, "shared layout");
static_assert(sizeof(struct fc_complete) == 32, "shared layout");
static_assert(sizeof(struct fc_channel) == 64, "shared layout");
