/* What the probes share with user space: each device's settings, and the records of its rings. */
#pragma once

#include <linux/types.h>

#ifndef __cplusplus
#define static_assert _Static_assert
#endif

/* A channel is one traced device. Its processors share out at most FC_MAX_SHARDS rings. */
enum { FC_MAX_CHANNELS = 1024, FC_MAX_SHARDS = 16, FC_DISK_NAME_BYTES = 32 };

/* FC_EXTENT is a bare fc_event for a large request that was not reported, whose pages the reader
 * is to add to a working set: `value` of them from `key` on, for the cgroup slot in `flags`. */
enum fc_kind { FC_ISSUE, FC_COMPLETE, FC_SAMPLE, FC_EXTENT };

enum fc_op { FC_READ, FC_WRITE, FC_SYNC, FC_DISCARD, FC_OTHER, FC_OPS };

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
  /* Only for discards. Each range of one that has several follows it as an FC_SAMPLE. */
  FC_FLAG_FURTHER_RANGE = 1 << 9,
  FC_FLAG_SEVERAL_RANGES = 1 << 10,
};

enum { FC_HINT_SHIFT = 9, FC_STREAM_SHIFT = 12 };

/* A kernel disk's channel, and its part of that channel's table of requests. */
struct fc_route {
  __u32 channel;
  __u32 first_entry;
  __u32 queues;
  __u32 tags; /* Of each queue. */
  /* Among the origins, such as for its latest flush. It goes by the name of the disk that bios are
   * sent to, which under NVMe's multipath is not the one that has the requests. */
  __u64 disk_key;
};

/* Disks are chosen by name, because NVMe's hidden path disks have no device number in sysfs. Only
 * the reader writes to these slots, and a name's first word last. A disk lies in one of the
 * FC_ROUTE_TRIES from FC_ROUTE_PLACE on. */
struct fc_routed_disk {
  __u64 name[FC_DISK_NAME_BYTES / 8];
  struct fc_route route;
};

enum { FC_ROUTE_SLOTS = 8192, FC_ROUTE_TRIES = 8 };

#define FC_NAME_HASH(name) ((((name)[0] ^ (name)[0] >> 29) + 31 * (name)[1]) * 0x9E3779B97F4A7C15)
#define FC_ROUTE_PLACE(name) (FC_NAME_HASH(name) >> 51)
#define FC_DISK_KEY(name) ((FC_NAME_HASH(name) ^ FC_NAME_HASH(name) >> 40) | 1)

/* A request in flight. Its hardware queue and tag give its place in the table, so no two processors
 * contend for one. A request whose tag lies outside the table is kept in a hash map instead. */
struct fc_request {
  __u64 issued_ns; /* 0 while the entry is free. */
  __s64 queued_ns; /* From its creation to its issue; negative if the kernel does not say. */
  __u64 source;    /* See sources.h; 0 if sources are off. */
  __u64 waited_ns; /* As in struct fc_source_op. */
  __u32 address;   /* The low half. A flush borrows the tag of the request that waits for it. */
  __u32 bytes;
  __u32 remaining;
  __u8 op;          /* enum fc_op */
  __u8 cgroup_slot; /* See counters.h. */
  __u8 requeued;
  __u8 reported;  /* The reader knows of it, and so waits for its completion. */
  __u64 in_lanes; /* It was added to the live queue, and must be taken out again. */
  __u64 unused;   /* Neighbouring tags may be other processors', so each has a cache line. */
};

/* A table is made of parts of one size, since only then does the kernel inline a look-up. */
enum { FC_PART_ENTRIES = 4096, FC_MAX_PARTS = 256 };

struct fc_overflow_key {
  __u64 address;
  __u64 channel;
};

/* Every record starts with this. */
struct fc_event {
  __u64 time_ns;
  /* The request's place in the table, or else its kernel address, which must never leave the
   * process. For FC_SAMPLE: the pages that this processor has seen written outside the sample since
   * its last such record. */
  __u64 key;
  __u32 value; /* Its bytes; for FC_COMPLETE a blk_status_t, or before 5.16 a negative errno. */
  __u16 flags; /* enum fc_flag */
  __u8 kind;   /* enum fc_kind */
  __u8 op;     /* enum fc_op */
};

/* For FC_ISSUE and FC_SAMPLE. */
struct fc_issue {
  struct fc_event event;
  __u64 sector : 56;  /* Always in units of 512 bytes. */
  __u64 read_age : 8; /* See read_ages.h. */
  __u64 cgroup;       /* The kernel's ID of the one that it is charged to. */
  __u64 source;       /* As in struct fc_request, */
  __s64 queued_ns;    /* and so is this. */
};

struct fc_complete {
  struct fc_event event;
  __u64 issued_ns;
};

/* What the reader wants of a channel. It fills a cache line, which the probes nearly only read. */
struct fc_channel {
  __u32 reports_all; /* Every issue and completion goes to the rings. */
  __u32 shards;
  /* The event that finds so many bytes in its ring clears this and wakes the reader; 0 for never.
   */
  __u64 wake_at_bytes;
  /* The event that finds so many clears `reports_all`, rather than let the ring overrun. */
  __u64 pause_at_bytes;
  /* Otherwise only the writes and discards near a sample of addresses are reported: of each group
   * of `one_in` units, one. 0 is for none. model/streams/address_sample.h has the same rule. */
  __u64 one_in;
  __u64 unit_pages;
  __u64 margin_mask; /* A request is first rounded out to so many pages, less one. */
  __u32 source_sets; /* See sources.h. A power of two. */
  __u32 source_half; /* The one that the probes fill. */
  __u64 keeps_lanes; /* See live_queue.h. */
};

static_assert(sizeof(struct fc_routed_disk) == 56, "shared layout");
static_assert(sizeof(struct fc_route) == 24, "shared layout");
static_assert(sizeof(struct fc_request) == 64, "shared layout");
static_assert(sizeof(struct fc_overflow_key) == 16, "shared layout");
static_assert(sizeof(struct fc_event) == 24, "shared layout");
static_assert(sizeof(struct fc_issue) == 56, "shared layout");
static_assert(sizeof(struct fc_complete) == 32, "shared layout");
static_assert(sizeof(struct fc_channel) == 64, "shared layout");
