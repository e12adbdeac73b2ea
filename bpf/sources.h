/* What the probes share with user space about who requests are for. */
#pragma once

#include "bpf/events.h"

/* A source is two IDs in one word: an actor's in the high half, and a file's in the low. An ID is
 * one of these, or else a hash under which the name can be looked up. */
enum {
  FC_UNKNOWN = 1,
  FC_OVERFLOW,
  FC_RAW_DEVICE,
  FC_METADATA,
  FC_SWAP,
  FC_PARITY,
  FC_RESYNC,
  FC_FIRST_HASH = 16
};

#define FC_SOURCE(actor, file) ((__u64)(actor) << 32 | (__u32)(file))

enum { FC_PATH_BYTES = 512, FC_SOURCE_WAYS = 4 };

/* The names end in zeros, and are empty if they are not known. */
struct fc_actor {
  __u64 process[2];
  __u64 thread[2];
  __u64 cgroup; /* The kernel's ID, as everywhere; 0 if it is not known. */
};

/* Of a file, within its file system; or of a cgroup. */
struct fc_path {
  __u32 device; /* The file system's, in the kernel's own encoding. */
  __u16 length; /* Of `parts`. */
  __u8 rooted;  /* Otherwise it was too long, and its start is missing. */
  __u8 finished;
  char parts[FC_PATH_BYTES]; /* The last comes first, and each ends in a zero. */
};

struct fc_source_op {
  __u64 bytes;
  __u32 requests;
  /* Of the requests that succeeded. */
  __u32 timed;
  __u64 latency_ns;
  __u64 waited_ns; /* From the first bio's entering the block layer to the issue. */
};

/* Each row (see counters.h) has two halves of a table of these. The probes fill one while the
 * reader empties the other. A half has `source_sets` sets by source, a quarter as many for what was
 * pushed out of those, by actor alone, and a last one whose first way takes what was pushed out
 * again. */
struct fc_source_set {
  __u64 sources[FC_SOURCE_WAYS]; /* 0 for a free way. */
  __u64 weights[FC_SOURCE_WAYS]; /* The lightest gives way. */
  struct fc_source_op ops[FC_SOURCE_WAYS][FC_OTHER];
};

#define FC_SETS_IN_A_HALF(source_sets) ((source_sets) + (source_sets) / 4 + 1)

/* Where Btrfs keeps the owner of a direct bio. It may be a module, whose types the probes cannot be
 * relocated against, so the loader looks these up. Both are 0 until then. */
struct fc_btrfs_layout {
  __s32 bio_to_private;
  __s32 private_to_parent; /* For a bio that was split from the one that iomap made. */
};

static_assert(sizeof(struct fc_actor) == 40, "shared layout");
static_assert(sizeof(struct fc_path) == 520, "shared layout");
static_assert(sizeof(struct fc_source_set) == 576, "shared layout");
static_assert(sizeof(struct fc_btrfs_layout) == 8, "shared layout");
