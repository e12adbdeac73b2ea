/* Linux 7 can preempt a probe, and until that has resumed, skips it for every other task on the
 * processor. So the loader may attach a standby copy after each primary probe.
 *
 * The primary leaves the address of its request or bio as a mark on its processor, and the standby
 * returns if it finds that. It may miss the mark though the primary ran, so its work must be
 * harmless to repeat. */
#pragma once

#include "bpf/words.bpf.h"

enum copy { PRIMARY, STANDBY };

/* It takes the mark away, since the same address soon comes again. */
static __always_inline int primary_ran(__u64* mark, __u64 address) {
  if (*mark != address) return 0;
  *mark = 0;
  return 1;
}
