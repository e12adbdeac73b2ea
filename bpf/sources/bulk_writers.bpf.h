/* Who writes most of what each file system writes back. A journal's commit waits for that data. */
#pragma once

#include "bpf/sources/maps.bpf.h"

enum { BULK_WRITERS = 256, BULK_BYTES = 64 << 10, CLEAR_LEAD = 1 << 20, LONGEST_LEAD = 64 << 20 };

/* A running majority vote (Boyer and Moore, "MJRTY: A Fast Majority Vote Algorithm"), by bytes. */
struct bulk_writer {
  __u64 file_system;
  __u64 latest_ns; /* Of its latest bio. */
  __u32 is_last;   /* No other has sent one since. */
  __u32 actor;
  __s32 lead; /* Bounded, so that another can take over. */
};

TABLE(bulk_writers, BULK_WRITERS, struct bulk_writer);

static __always_inline struct bulk_writer* bulk_writer_near(__u64 file_system) {
  const __u32 index = scramble(file_system) & (BULK_WRITERS - 1);
  return bpf_map_lookup_elem(&bulk_writers, &index);
}

__attribute__((noinline)) int note_bulk_write(__u64 file_system, __u32 actor, __u32 bytes) {
  enum { PAUSE_NS = 250000000 };
  struct bulk_writer* most = bulk_writer_near(file_system);
  if (!most) return 0;
  const __u64 now_ns = bpf_ktime_get_ns();
  if (most->file_system != file_system || most->lead <= 0 ||
      (most->actor != actor && now_ns - most->latest_ns > PAUSE_NS))
    *most = (struct bulk_writer){.file_system = file_system, .actor = actor};
  most->is_last = most->actor == actor;
  if (most->is_last) most->latest_ns = now_ns;
  const __s64 lead = most->lead + (most->is_last ? (__s64)bytes : -(__s64)bytes);
  most->lead = lead < LONGEST_LEAD ? lead : LONGEST_LEAD;
  return 0;
}

/* 0 unless one is clearly ahead, and sent its latest bio during that wait or not long before it. */
static __always_inline __u32 bulk_writer_during(__u64 file_system, __u64 start_ns, __u64 end_ns) {
  const struct bulk_writer* most = bulk_writer_near(file_system);
  return most && most->file_system == file_system && most->lead >= CLEAR_LEAD && most->is_last &&
                 (__s64)(start_ns - most->latest_ns) < (__s64)(end_ns - start_ns)
             ? most->actor
             : 0;
}
