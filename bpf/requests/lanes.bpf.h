/* Keeping a device's live queue, while a client has a lease on it. */
#pragma once

#include "bpf/live_queue.h"
#include "bpf/requests/counting.bpf.h"

ARRAYS(lanes, FC_MAX_CHANNELS, FC_LANES, struct fc_lane);

/* `sign` is 1 for an issue and -1 for an ending. */
static __always_inline struct fc_lane* add_to_lane(const struct place* place, __u64 op,
                                                   __u64 issued_ns, __u64 bytes, __s64 sign) {
  struct fc_lane* lane = element_of(&lanes, place->number, place->row % FC_LANES);
  if (!lane) return 0;
  OPAQUE(op);
  ADD_ATOMICALLY(lane->requests[FC_LANE_OP(op)], sign * FC_ONE_REQUEST(issued_ns));
  OPAQUE(op);
  ADD_ATOMICALLY(lane->bytes[FC_LANE_OP(op)], sign * bytes);
  if (sign > 0) lane->issued_ns = issued_ns;
  return lane;
}
