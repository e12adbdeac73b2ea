/* Stores that other processors must see in order. x86-64 keeps that order by itself. BPF has no
 * fence, so elsewhere it takes an atomic instruction that returns a value, which arm64 has had
 * since Linux 5.18. Each word has 64 bits. */
#pragma once

#include "bpf/words.bpf.h"

#ifdef REORDERS_MEMORY
/* Whoever sees this value also sees what was stored before it. */
#define PUBLISH(word, value) ((void)__sync_lock_test_and_set(&(word), value))

/* No later load is made before it, and no earlier store is seen after it. */
static __always_inline __u64 add_in_order(__u64* word, __u64 amount) {
  __u64 before = __sync_fetch_and_add(word, amount);
  OPAQUE(before); /* Unused, it would be the instruction that orders nothing. */
  return before;
}

#define PUBLISH_ONE_MORE(contended, counter) ((void)add_in_order(&(counter), 1))
#define READ_PUBLISHED(word) add_in_order(&(word), 0)
#else
#define PUBLISH(word, value)       \
  do {                             \
    asm volatile("" ::: "memory"); \
    (word) = (value);              \
  } while (0)

#define PUBLISH_ONE_MORE(contended, counter) \
  do {                                       \
    asm volatile("" ::: "memory");           \
    if (contended) {                         \
      __sync_fetch_and_add(&(counter), 1);   \
    } else {                                 \
      ++(counter);                           \
    }                                        \
  } while (0)

#define READ_PUBLISHED(word) (*(volatile __u64*)&(word))
#endif
