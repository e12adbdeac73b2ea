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

/* In an actor's ID: its thread does not wait for the requests that it sends. */
#define FC_ASYNCHRONOUS 0x80000000U

enum { FC_PATH_BYTES = 512, FC_COMMAND_BYTES = 256, FC_SOURCE_WAYS = 4 };

/* The names end in zeros, and are empty if they are not known. */
struct fc_actor {
  __u64 process[2];
  __u64 thread[2];
  __u64 cgroup;     /* The kernel's ID, as everywhere; 0 if it is not known. */
  __u64 started_ns; /* Since the boot. */
  /* 0 for no process, and for a family: all that have these names, this cgroup and this parent. */
  __u32 pid;
  __u32 parent;
  __u64 family; /* Its ID, if many of that family have been busy at once; or else 0. */
};

#define FC_PROCESS_KEY(pid, started_ns) (((__u64)(pid) << 40) + (started_ns))

/* Under its process's key. Each argument ends in a zero. */
struct fc_command {
  __u32 length;
  __u32 is_cut;
  char text[FC_COMMAND_BYTES];
};

/* What the probes need to know of each system call. Their numbers differ between processors. */
enum fc_call_kind { FC_PLAIN_CALL, FC_TAKES_A_FILE, FC_SUBMITS };
enum { FC_CALLS = 512 };

struct fc_calls {
  __u8 kinds[FC_CALLS];
};

/* Of a file, within its file system; or of a cgroup. */
struct fc_path {
  __u32 device; /* The file system's, in the kernel's own encoding. */
  __u16 length; /* Of `parts`. */
  __u16 rooted; /* Otherwise it was too long, and its start is missing. */
  __u64 finished;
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

/* XFS may be a module too. The first is 0 until the loader has looked them up. */
struct fc_xfs_layout {
  __s32 inode_to_vfs;
  __s32 mount_to_group_blocks;
  __s32 group_to_number; /* From 6.13, which passes a group in place of its number; or else -1. */
  __s32 group_to_mount;
};

static_assert(sizeof(struct fc_actor) == 64, "shared layout");
static_assert(sizeof(struct fc_command) == 264, "shared layout");
static_assert(sizeof(struct fc_xfs_layout) == 16, "shared layout");
static_assert(sizeof(struct fc_path) == 528, "shared layout");
static_assert(sizeof(struct fc_source_set) == 576, "shared layout");
static_assert(sizeof(struct fc_btrfs_layout) == 8, "shared layout");
