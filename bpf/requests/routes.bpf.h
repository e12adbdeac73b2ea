/* Which channel a disk's requests go to. */
#pragma once

#include "bpf/events.h"
#include "bpf/kernel.h"
#include "bpf/words.bpf.h"

struct fc_routed_disk routes[FC_ROUTE_SLOTS + FC_ROUTE_TRIES];
/* The reader raises it after each change to those. */
__u64 routes_version __attribute__((aligned(64)));

/* By a queue's number, the answer that its disk's name gave: a slot of `routes`, under a hash of
 * that name and of the version. So a request finds its disk by an integer, yet a new disk that
 * inherits the number does not inherit the route. */
enum { KNOWN_QUEUES = 4096, SLOT_BITS = 16, NO_SLOT = (1 << SLOT_BITS) - 1 };
__u64 known_queues[KNOWN_QUEUES] __attribute__((aligned(64)));

static __always_inline __u64 slot_by_name(const struct gendisk* disk) {
  __u64 name[FC_DISK_NAME_BYTES / 8] = {};
  copy_text(disk->disk_name, name, sizeof(name));
  __u64 slot = FC_ROUTE_PLACE(name);
#pragma unroll
  for (int try = 0; try < FC_ROUTE_TRIES; ++try, ++slot) {
    const __u64* held = routes[slot].name;
    if (held[0] == name[0] &&
        ((held[1] ^ name[1]) | (held[2] ^ name[2]) | (held[3] ^ name[3])) == 0)
      return slot;
  }
  return NO_SLOT;
}

/* Null if the disk is not traced. */
static __always_inline const struct fc_route* route_of(const struct request_queue* queue,
                                                       const struct gendisk* disk) {
  const __u64* name = (const __u64*)disk->disk_name;
  const __u64 question =
      ((name[0] ^ name[0] >> 29) + 31 * name[1] + (*(volatile __u64*)&routes_version << 8)) *
      0x9E3779B97F4A7C15;
  __u64* known = &known_queues[queue->id & (KNOWN_QUEUES - 1)];
  __u64 answer = *(volatile __u64*)known;
  if (UNLIKELY((answer ^ question) >> SLOT_BITS))
    *known = answer = question >> SLOT_BITS << SLOT_BITS | slot_by_name(disk);
  OPAQUE(answer);
  __u64 slot = answer & NO_SLOT;
  if (slot >= FC_ROUTE_SLOTS + FC_ROUTE_TRIES) return 0;
  OPAQUE(slot); /* The verifier must see the bound before the address. */
  return &routes[slot].route;
}
