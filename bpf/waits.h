/* What the collector of waits shares with user space. */
#pragma once

#include "bpf/sources.h"

enum {
  FC_WAIT_FRAMES = 32,
  FC_WAIT_RING_BYTES = 4 << 20,
  FC_SYMBOL_BYTES = 128,
  /* A wait of a quantum or more has a record of its own. Shorter ones are added up for each thread,
   * and the one that completes a quantum stands for it. The quantum doubles as the ring fills. */
  FC_LEAST_QUANTUM_NS = 1 << 20,
  FC_MOST_QUANTUM_NS = 1 << 26,
};

struct fc_wait {
  __u64 start_ns;
  __u64 end_ns;     /* The present, if it `goes_on`. */
  __u64 counted_ns; /* Its own length, or the quantum that it stands for. */
  __u64 source;     /* Its file is that of the system call. */
  __u32 thread;
  __u32 holder;      /* An actor: the one that woke it, or that has its file's lock; or 0. */
  __u32 bulk_writer; /* See sources/bulk_writers.bpf.h. */
  /* For reads and for writes: until how many ticks after `end_ns` a limit of its cgroup last held
   * one back. Mostly negative, and FC_NEVER_HELD if there is no limit. */
  __s32 held_until[2];
  __s16 stack_bytes; /* Or the kernel's error. */
  __u8 is_for_io;    /* By the kernel's own account. */
  __u8 goes_on;
  __u64 is_submitting; /* Asynchronous requests. */
  char device[32];
  __u64 stack[FC_WAIT_FRAMES];
};

#define FC_NEVER_HELD (-0x7FFFFFFF)

static_assert(sizeof(struct fc_wait) == 352, "shared layout");
