/* Histograms, cgroup slots and working sets, with no lock and nearly no shared write. */
#pragma once

#include <linux/bpf.h>

#include <bpf/bpf_helpers.h>

#include "bpf/counters.h"
#include "bpf/words.bpf.h"

/* A map for each channel, which the reader makes to fit its device and this host. */
#define CHANNEL_ARRAYS(name, element)                          \
  struct {                                                     \
    __uint(type, BPF_MAP_TYPE_ARRAY_OF_MAPS);                  \
    __uint(max_entries, FC_MAX_CHANNELS);                      \
    __type(key, __u32);                                        \
    __array(                                                   \
        values, struct {                                       \
          __uint(type, BPF_MAP_TYPE_ARRAY);                    \
          __uint(map_flags, BPF_F_MMAPABLE | BPF_F_INNER_MAP); \
          __uint(max_entries, 1);                              \
          __uint(key_size, sizeof(__u32));                     \
          __uint(value_size, sizeof(element));                 \
        });                                                    \
  } name SEC(".maps")

struct fc_channel channels[FC_MAX_CHANNELS] __attribute__((aligned(64)));

CHANNEL_ARRAYS(counters, struct fc_counters); /* By processor. */
CHANNEL_ARRAYS(cgroups, struct fc_cgroups);   /* Just one. */

static __always_inline void* element_of(void* arrays, __u32 channel, __u32 index) {
  void* array = bpf_map_lookup_elem(arrays, &channel);
  return array ? bpf_map_lookup_elem(array, &index) : 0;
}

/* Linux 7 can preempt a probe, and until that has resumed, skips it for every other task on the
 * processor. On such a kernel the loader attaches a second copy of each. */
enum copy { PRIMARY, STANDBY };

/* The loader sets this where a counter's writers can interrupt each other on one processor: with
 * standby copies, and before Linux 6.1, where a probe can interrupt itself. */
const volatile __u32 probes_nest = 0;

#define ADD(counter, amount)                    \
  do {                                          \
    if (probes_nest) {                          \
      __sync_fetch_and_add(&(counter), amount); \
    } else {                                    \
      (counter) += (amount);                    \
    }                                           \
  } while (0)

/* Of a value above 0 and below 2^63, rounded down. It has no branch, as none could be predicted. */
static __always_inline __u64 log2_of(__u64 value) {
  __u64 log = 0;
#pragma unroll
  for (int step = 5; step >= 0; --step) {
    __u64 room = (1ULL << (1 << step)) - 1 - value;
    OPAQUE(room);
    const __u64 shift = room >> 63 << step;
    value >>= shift;
    log |= shift;
  }
  return log;
}

static __always_inline __u64 bin_of(__u64 ns) {
  if (ns <= 1 << FC_FIRST_OCTAVE) return 0;
  if (ns > 1ULL << (FC_FIRST_OCTAVE + FC_BINS / 8)) return FC_BINS - 1;
  const __u64 octave = log2_of(ns - 1);
  return (octave - FC_FIRST_OCTAVE) * 8 + ((ns - 1) >> (octave - 3) & 7);
}

static __always_inline void add_time(struct fc_histogram* histogram, __u64 ns, __u64 bin) {
  OPAQUE(bin);
  ADD(histogram->bins[bin & (FC_BINS - 1)], 1);
  ADD(histogram->sum_ns, ns);
  ADD(histogram->count, 1);
}

/* Two processors may take one free slot at once. One request then counts for the wrong cgroup. */
static __always_inline __u32 slot_of(struct fc_cgroups* table, __u64 cgroup) {
  enum { TRIES = 8 };
  __u64 slot = (cgroup * 0x9E3779B97F4A7C15 >> 32) * FC_OTHER_CGROUPS >> 32;
#pragma unroll
  for (int try = 0; try < TRIES; ++try) {
    OPAQUE(slot);
    __u64* id = &table->ids[slot & (FC_CGROUP_SLOTS - 1)];
    if (*id == 0) *id = cgroup + 1;
    if (*id == cgroup + 1) return slot;
    slot = slot + 1 == FC_OTHER_CGROUPS ? 0 : slot + 1;
  }
  return FC_OTHER_CGROUPS;
}

enum { PAGES_AT_ONCE = 32, MOST_SKETCHED_PAGES = 2048 };

/* A cell rises ever more seldom, so processors keep the sketch in their caches. This is not
 * inlined, so that the verifier follows its loop only once. */
__attribute__((noinline)) int sketch_some_pages(__u32 channel, __u32 slot, __u64 page, __u64 end) {
  struct fc_cgroups* table = element_of(&cgroups, channel, 0);
  if (!table) return 0;
  __u8* cells = table->sketches[slot & (FC_CGROUP_SLOTS - 1)];
  for (int done = 0; done < PAGES_AT_ONCE && page < end; ++done, ++page) {
    const __u64 hash = scramble(page + 1);
    __u8* rank = &cells[hash & (FC_SKETCH_CELLS - 1)];
    const __u64 half = (hash | FC_SKETCH_CELLS) >> 1;
    if (half >> ((63 - *rank) & 63) == 0) *rank = 63 - log2_of(half);
  }
  return 0;
}

static __always_inline void sketch_pages(__u32 channel, __u32 slot, __u64 page, __u64 end) {
  for (int done = 0; done < MOST_SKETCHED_PAGES && page < end; done += PAGES_AT_ONCE) {
    sketch_some_pages(channel, slot, page, end);
    page += PAGES_AT_ONCE;
  }
}
