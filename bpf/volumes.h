/* What the probes share with user space about volumes: md arrays and the device mapper's devices.
 */
#pragma once

#include "bpf/counters.h"

/* What a bio to a volume's member is, if none of the bios that the volume holds accounts for it. */
enum fc_member_role {
  FC_NO_MEMBER,
  FC_PLAIN_MEMBER,    /* Somebody's data, whose source is lost. */
  FC_MIRROR_MEMBER,   /* A resync, or a superblock or bitmap. */
  FC_PARITY_MEMBER,   /* The same, or parity. */
  FC_METADATA_MEMBER, /* The volume's own blocks. */
};

/* A block device's place in a stack, by its number in the kernel's own encoding. A volume is known
 * by its channel's number plus one. */
struct fc_layer {
  __u32 volume; /* Which it is; 0 if it is none, or is not followed. */
  __u32 holder; /* One that it is a member of; 0 if there is none. */
  __u32 role;   /* enum fc_member_role */
};

enum { FC_MAX_LAYERS = 8192, FC_MAX_HELD_BIOS = 65536 };

/* A bio that has entered a volume and has not ended. Its key is the low 48 bits of its address. */
struct fc_held_bio {
  __u64 entered_ns;
  __u64 source;
  __u64 cgroup : 56;  /* The kernel's ID of the one that it is charged to. */
  __u64 read_age : 8; /* See read_ages.h. */
  __u64 pages; /* The address of its list of pages, which its clones share; 0 if it has none. */
  __u64 sector;
  __u64 file; /* Only for writeback: the hash of its file, and its place in that. */
  __u64 position;
  __u32 bytes;
  __u16 volume;
  __u8 op;          /* enum fc_op */
  __u8 lends_pages; /* It is the topmost of those with that list, and so has the clue to it. */
};

enum { FC_CLUE_SETS = 32768, FC_CLUE_WAYS = 8, FC_REMAPS = 8192 };

/* Where a bio lay in the volume that has just passed it on. */
struct fc_remap {
  __u64 bio;
  __u64 pages;
  __u64 sector;
  __u64 volume;
};

struct fc_volume_state {
  __u64 levels;          /* A bit for each level at which it has had clues. */
  __u64 flush_source;    /* Of the latest flush. */
  __u64 latest_dataless; /* The key of its latest discard, or the like. */
};

/* Only the probes use these, but they are made when the first volume comes. */
struct fc_stack_tables {
  __u64 clues[FC_CLUE_SETS][FC_CLUE_WAYS]; /* See volumes/held.bpf.h. */
  struct fc_remap remaps[FC_REMAPS];
  struct fc_volume_state volumes[FC_MAX_CHANNELS];
};

/* Where RAID 4, 5 and 6 keep what they know of a member's bio. They are a module, as Btrfs may be;
 * see fc_btrfs_layout. */
struct fc_stripe_layout {
  __s32 bio_to_pages;
  __s32 bio_to_sector; /* The array's; 0 for parity. */
  __s32 stripe_to_state;
};

/* As in fc_op_counts. */
struct fc_volume_op {
  __u64 issued;
  __u64 issued_bytes;
  __u64 completed;
  __u64 failed;
  __u64 unmatched; /* Its end was not seen, or there was no room to hold it. */
  __u64 succeeded_bytes;
  __u64 latency_ns;
  __u64 unused;
  __u32 latency[FC_BINS];
};

/* One row; see counters.h. */
struct fc_volume_counters {
  struct fc_volume_op ops[FC_OPS];
};

static_assert(sizeof(struct fc_layer) == 12, "shared layout");
static_assert(sizeof(struct fc_held_bio) == 64, "shared layout");
static_assert(sizeof(struct fc_stack_tables) < 4 << 20, "old kernels allow no larger element");
static_assert(sizeof(struct fc_stripe_layout) == 12, "shared layout");
static_assert(sizeof(struct fc_volume_counters) % 64 == 0, "no two processors share a cache line");
