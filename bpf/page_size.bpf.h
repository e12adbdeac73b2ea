/* The kernel's pages may be of 4, 16 or 64 KiB. The probes' own tables count in pages of 4 KiB, so
 * that their limits and their detail are the same on every host. */
#pragma once

#include "bpf/words.bpf.h"

enum { PAGE_SHIFT = 12 };

const volatile __u32 kernel_page_shift = PAGE_SHIFT;

static __always_inline __u64 from_kernel_pages(__u64 pages) {
  return pages << (kernel_page_shift - PAGE_SHIFT);
}
