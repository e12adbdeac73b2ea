/* What the probes count for each device. User space maps it, so reading takes no system call. */
#pragma once

#include "bpf/events.h"

enum {
  /* Eight bins to each power of two of nanoseconds, from 2^7 up. A bin includes its upper edge.
   * Bins wrap round, and the reader takes differences. */
  FC_BINS = 256,
  FC_FIRST_OCTAVE = 7,
  /* A cgroup takes a slot when it is first seen. One that finds none free counts in the last. */
  FC_CGROUP_SLOTS = 64,
  FC_OTHER_CGROUPS = FC_CGROUP_SLOTS - 1,
  FC_SKETCH_CELLS = 4096,
  /* Each processor that is online at the start has a row of counters and of source tables to
   * itself. This row is for those that come later, and for the standby copies. Its counts are
   * atomic, but two writers that claim one way of a source table at once can mix their sources. */
  FC_SHARED_ROW = 0,
};

struct fc_processor {
  __u64 issued; /* These two are marks; see copies.bpf.h. */
  __u64 completed;
  __u32 row;
  __u32 unused;
};

struct fc_op_counts {
  __u64 issued;
  __u64 issued_bytes;
  __u64 unreported; /* Issues that did not go to a ring. */
  __u64 completed;
  /* Of the requests that succeeded. The last two count only where the kernel stamped them. */
  __u64 succeeded_bytes;
  __u64 latency_ns;
  __u64 queued_ns;
  __u64 total_ns;
  /* The rare ones, in a cache line of their own. */
  __u64 unmatched; /* Their entry was taken again before their completion was seen. */
  __u64 failed;
  __u64 unused[6];
};

struct fc_op_bins {
  __u32 latency[FC_BINS];
  __u32 queued[FC_BINS];
  __u32 total[FC_BINS];
};

struct fc_cgroup_counts {
  /* Reads and writes that did not go to a ring, and so are missing from the wear ledger. */
  __u64 unreported;
  __u64 unreported_writes;
  __u64 unreported_written_bytes;
  __u64 succeeded;
  __u64 succeeded_bytes;
  __u64 latency_ns;
  __u64 unused[2];
  __u32 latency[FC_BINS];
};

/* The cgroup that a row's latest request was charged to. */
struct fc_charge {
  __u64 group; /* The address of the kernel's record, or what a volume passed down. */
  __u64 until_ns;
  __u64 cgroup;
  __u64 slot;
};

/* One row. */
struct fc_counters {
  struct fc_charge latest_charge;
  __u64 written_untagged; /* With neither hint nor stream, and so left out of those arrays. */
  __u64 unsampled_pages;  /* Written while no addresses were sampled, or dropped from the sample. */
  __u64 pages_between;    /* For the next FC_SAMPLE. */
  __u64 unsketched_pages; /* Of the FC_EXTENT records that found no room. */
  __u64 dropped_issues;   /* Records that found their ring full. */
  __u64 dropped_endings;
  __u64 overflowed; /* Requests that were kept in the hash map. */
  __u64 requeued;
  __u64 unused[4];
  struct fc_op_counts ops[FC_OPS];
  __u64 written_by_hint[8];
  __u64 written_by_stream[16];
  struct fc_op_bins bins[FC_OTHER];
  struct fc_cgroup_counts cgroups[FC_CGROUP_SLOTS];
};

/* All processors share it, and write to it seldom. */
struct fc_cgroups {
  __u64 ids[FC_CGROUP_SLOTS]; /* Plus one; 0 for a free slot. The reader frees idle ones. */
  /* The pages of unreported requests, as in model/working_set.h. */
  __u8 sketches[FC_CGROUP_SLOTS][FC_SKETCH_CELLS];
};

static_assert(sizeof(struct fc_processor) == 24, "shared layout");
static_assert(sizeof(struct fc_op_counts) == 128, "shared layout");
static_assert(sizeof(struct fc_cgroup_counts) % 64 == 0, "its counts share one cache line");
static_assert(sizeof(struct fc_counters) % 64 == 0, "no two processors share a cache line");
static_assert(sizeof(struct fc_cgroups) % 8 == 0, "shared layout");
