/* What the probes count for each device. User space maps it, so reading takes no system call. */
#pragma once

#include "bpf/events.h"

enum {
  /* Eight bins to each power of two of nanoseconds, from 2^7 up. A bin includes its upper edge. */
  FC_BINS = 256,
  FC_FIRST_OCTAVE = 7,
  /* A cgroup takes a slot when it is first seen. One that finds none free counts in the last. */
  FC_CGROUP_SLOTS = 64,
  FC_OTHER_CGROUPS = FC_CGROUP_SLOTS - 1,
  FC_SKETCH_CELLS = 4096,
};

struct fc_histogram {
  __u64 count;
  __u64 sum_ns;
  __u32 bins[FC_BINS]; /* They wrap round. The reader takes differences. */
};

struct fc_op_counts {
  __u64 issued;
  __u64 issued_bytes;
  __u64 unreported; /* Issues that did not go to a ring. */
  __u64 unmatched;  /* Their entry was taken again before their completion was seen. */
  __u64 completed;
  __u64 failed;
  __u64 succeeded_bytes;
  __u64 requeued;
};

/* Of the requests that succeeded. */
struct fc_op_times {
  struct fc_histogram latency;
  struct fc_histogram queued;
  struct fc_histogram total;
};

struct fc_cgroup_counts {
  /* Reads and writes that did not go to a ring, and so are missing from the wear ledger. */
  __u64 unreported;
  __u64 unreported_writes;
  __u64 unreported_written_bytes;
  __u64 succeeded_bytes;
  struct fc_histogram latency;
};

/* One processor's. No other writes to it. */
struct fc_counters {
  struct fc_op_counts ops[FC_OPS];
  __u64 dropped_issues; /* Records that found their ring full. */
  __u64 dropped_endings;
  __u64 overflowed;      /* Requests that were kept in the hash map. */
  __u64 unsampled_pages; /* Written while no addresses were sampled, or dropped from the sample. */
  __u64 pages_between;   /* For the next FC_SAMPLE. */
  __u64 unused[3];
  __u64 written_by_hint[8];
  __u64 written_by_stream[16];
  struct fc_op_times times[FC_OTHER];
  struct fc_cgroup_counts cgroups[FC_CGROUP_SLOTS];
};

/* All processors share it, and write to it seldom. */
struct fc_cgroups {
  __u64 ids[FC_CGROUP_SLOTS]; /* Plus one; 0 for a free slot. The reader frees idle ones. */
  /* The pages of unreported requests, as in model/working_set.h. */
  __u8 sketches[FC_CGROUP_SLOTS][FC_SKETCH_CELLS];
};

static_assert(sizeof(struct fc_op_counts) == 64, "shared layout");
static_assert(sizeof(struct fc_counters) % 64 == 0, "no two processors share a cache line");
static_assert(sizeof(struct fc_cgroups) % 8 == 0, "shared layout");
