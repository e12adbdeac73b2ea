/* Each device's counters, histograms and cgroup slots, with no lock and nearly no shared write. */
#pragma once

#include "bpf/counters.h"
#include "bpf/words.bpf.h"

/* Arrays that the reader makes for its channels. They must all have the template's `length`, unless
 * the loader gives another template. */
#define ARRAYS(name, count, length, element)   \
  struct {                                     \
    __uint(type, BPF_MAP_TYPE_ARRAY_OF_MAPS);  \
    __uint(max_entries, count);                \
    __type(key, __u32);                        \
    __array(                                   \
        values, struct {                       \
          __uint(type, BPF_MAP_TYPE_ARRAY);    \
          __uint(map_flags, BPF_F_MMAPABLE);   \
          __uint(max_entries, length);         \
          __uint(key_size, sizeof(__u32));     \
          __uint(value_size, sizeof(element)); \
        });                                    \
  } name SEC(".maps")

struct fc_channel channels[FC_MAX_CHANNELS] __attribute__((aligned(64)));

PER_PROCESSOR(processors, struct fc_processor);

ARRAYS(counters, FC_MAX_CHANNELS, 1, struct fc_counters); /* By row. */
ARRAYS(cgroups, FC_MAX_CHANNELS, 1, struct fc_cgroups);   /* Just one. */

static __always_inline void* element_of(void* arrays, __u32 key, __u32 index) {
  void* array = bpf_map_lookup_elem(arrays, &key);
  if (!array) return 0;
  void* element = bpf_map_lookup_elem(array, &index);
  /* Or the compiler may share this call with another map's, and the kernel cannot inline that. */
  OPAQUE(element);
  return element;
}

/* Where one request is counted and kept. */
struct place {
  __u32 number; /* The channel's. */
  __u32 row;
  int contended; /* Another writer of the row may run at the same time. */
  __u64 key;     /* As in struct fc_event. */
  struct fc_channel* channel;
  struct fc_counters* counters;
};

/* No two probes add to the same counter, so on its own row each needs no atomic instruction. */
#define ADD(contended, counter, amount)         \
  do {                                          \
    if (contended) {                            \
      __sync_fetch_and_add(&(counter), amount); \
    } else {                                    \
      (counter) += (amount);                    \
    }                                           \
  } while (0)

/* For what is rare. */
#define ADD_ATOMICALLY(counter, amount) ADD(1, counter, amount)

static __always_inline struct fc_op_counts* counts_of(const struct place* place, __u64 op) {
  OPAQUE(op);
  return &place->counters->ops[op < FC_OPS ? op : FC_OTHER];
}

/* Eight octaves at a time by a branch, which a drive's latencies seldom cross, and within those
 * without one, as none could be predicted. */
static __always_inline __u64 bin_of(__u64 ns) {
  if (ns <= 1 << FC_FIRST_OCTAVE) return 0;
  __u64 value = (ns - 1) >> (FC_FIRST_OCTAVE - 3);
  __u64 octave = 0;
  if (value >> 11) {
    if (UNLIKELY(value >> 19)) {
      if (value >> 35) return FC_BINS - 1;
      octave = value >> 27 ? 24 : 16;
    } else {
      octave = 8;
    }
    value >>= octave;
  }
  /* It is now from 2^3 up to 2^11. The constant holds the logarithm of each number below 16. */
  __u64 room = 127 - value;
  OPAQUE(room);
  const __u64 upper = room >> 63 << 2;
  const __u64 shift = upper + (0x3333333322221100ULL >> (value >> upper >> 3 << 2) & 3);
  return (octave + shift) * 8 + (value >> shift & 7);
}

static __always_inline void add_to_bin(int contended, __u32* bins, __u64 bin) {
  OPAQUE(bin);
  ADD(contended, bins[bin & (FC_BINS - 1)], 1);
}
