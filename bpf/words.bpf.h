/* The small things that every program needs. */
#pragma once

#include <linux/bpf.h>

#include <bpf/bpf_helpers.h>

/* Hides a value from the optimiser, which would otherwise bring branches back or drop a mask that
 * the verifier needs. */
#define OPAQUE(value) asm volatile("" : "+r"(value))

/* They keep the usual way in one straight run of instructions. */
#define LIKELY(condition) __builtin_expect(!!(condition), 1)
#define UNLIKELY(condition) __builtin_expect(!!(condition), 0)

#define PER_PROCESSOR(name, element)         \
  struct {                                   \
    __uint(type, BPF_MAP_TYPE_PERCPU_ARRAY); \
    __uint(max_entries, 1);                  \
    __type(key, __u32);                      \
    __type(value, element);                  \
  } name SEC(".maps")

static __always_inline void* own_element(void* per_processor) {
  const __u32 zero = 0;
  return bpf_map_lookup_elem(per_processor, &zero);
}

/* As in base/scramble.h. */
static __always_inline __u64 scramble(__u64 value) {
  value = (value ^ value >> 30) * 0xBF58476D1CE4E5B9;
  value = (value ^ value >> 27) * 0x94D049BB133111EB;
  return value ^ value >> 31;
}

/* Of a value above 0 and below 2^63, rounded down. */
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

/* The verifier allows no arithmetic on a pointer, but negating it gives a plain number. */
static __always_inline __u64 address_of(const void* pointer) {
  __u64 negated = -(__u64)pointer;
  asm volatile("" : "+r"(negated));
  return -negated;
}

/* Copies up to the terminator, a word at a time, and at most 32 bytes. The SCSI driver leaves
 * scraps after it. */
static __always_inline void copy_text(const char* text, __u64* name, int bytes) {
  _Static_assert(__BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__, "the first byte must be the lowest");
  const __u64* words = (const __u64*)text;
#pragma unroll
  for (int i = 0; i < 4; ++i) {
    if (8 * i == bytes) return;
    const __u64 word = words[i];
    /* Its lowest bit is the top bit of the first zero byte. */
    const __u64 zeros = (word - 0x0101010101010101) & ~word & 0x8080808080808080;
    name[i] = word & (((zeros & -zeros) >> 7) - 1);
    if (zeros) return;
  }
}
