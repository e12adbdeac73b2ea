/* A device's requests in flight, as the probes keep them for clients to map. It is part of the
 * queue page's version. */
#pragma once

#include <linux/types.h>

/* Processors share out so many lanes. An issue adds to its processor's lane and a completion takes
 * from its own, so only the sum over all lanes means anything. Every word wraps round. */
enum { FC_LANES = 16 };

/* A word of `requests` has their number in its low bits. Above those is the sum of their issue
 * times, from which a reader gets the sum of their ages. One addition changes both together. */
enum { FC_COUNT_BITS = 20, FC_TICK_SHIFT = 10 };
#define FC_ONE_REQUEST(issued_ns) ((__u64)(issued_ns) >> FC_TICK_SHIFT << FC_COUNT_BITS | 1)

/* Reads, writes, syncs with other commands, and discards. */
enum { FC_LANE_READ, FC_LANE_WRITE, FC_LANE_SYNC, FC_LANE_DISCARD, FC_LANE_OPS };
#define FC_LANE_OP(op) ((op) < FC_LANE_OPS ? (op) : FC_LANE_SYNC)
#define FC_LANE_BYTES(op) ((op) < FC_LANE_SYNC ? (op) : FC_LANE_SYNC)

/* One cache line. */
struct fc_lane {
  __u64 requests[FC_LANE_OPS];
  __u64 bytes[3];     /* Of reads, of writes, and of the rest. */
  __u64 completed_ns; /* The latest completion's time. */
};
