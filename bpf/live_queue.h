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

enum { FC_LANE_READ, FC_LANE_WRITE, FC_LANE_OTHER, FC_LANE_OPS };
#define FC_LANE_OP(op) ((op) < FC_LANE_OTHER ? (op) : FC_LANE_OTHER)

/* One cache line. */
struct fc_lane {
  __u64 requests[FC_LANE_OPS];
  __u64 bytes[FC_LANE_OPS];
  __u64 issued_ns; /* The latest issue's time, and the latest completion's. */
  __u64 completed_ns;
};
