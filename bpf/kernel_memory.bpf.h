/* Reading kernel memory whose type the verifier does not know. */
#pragma once

#include "bpf/words.bpf.h"

#include <bpf/bpf_core_read.h>

#include "bpf/kernel.h"

/* What cannot be read gives 0. */
#ifdef CASTS
/* From Linux 6.2. The verifier turns it into a plain load, which is several times quicker than the
 * helper. It is a build of its own, since to look for a function that the kernel lacks takes
 * CAP_SYS_ADMIN. */
extern void* bpf_rdonly_cast(const void* address, __u32 type) __ksym;

static __always_inline __u64 word_at(__u64 address) {
  const struct timespec64* word =
      bpf_rdonly_cast((const void*)address, bpf_core_type_id_kernel(struct timespec64));
  return word->tv_sec;
}
#else
static __always_inline __u64 word_at(__u64 address) {
  __u64 word;
  bpf_probe_read_kernel(&word, sizeof(word), (const void*)address);
  return word;
}
#endif

#define FIELD_AT(address, type, field) word_at((address) + bpf_core_field_offset(type, field))
