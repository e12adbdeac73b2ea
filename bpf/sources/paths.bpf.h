/* Writes down the paths of files and cgroups, which may be gone when the reader hears of them. */
#pragma once

#include "bpf/kernel_memory.bpf.h"
#include "bpf/ordering.bpf.h"
#include "bpf/sources/maps.bpf.h"

/* The loader of requests clears this if sources are not wanted, or the kernel cannot give them. A
 * function that is not inlined must test it too, since old kernels verify even those that are never
 * called. */
const volatile __u32 finds_sources = 1;

enum { MOST_PATH_PARTS = 24 };

const struct fc_path blank_path = {};

/* Null if it is there already. It is filled in place, as it does not fit on the stack. */
static __always_inline struct fc_path* new_path(void* map, const void* id) {
  if (bpf_map_lookup_elem(map, id) || bpf_map_update_elem(map, id, &blank_path, BPF_NOEXIST))
    return 0;
  return bpf_map_lookup_elem(map, id);
}

/* Returns 0 if there is no room. */
static __always_inline int append_part(struct fc_path* path, __u64 text) {
  enum { LONGEST_PART = 256 };
  __u64 used = *(volatile __u16*)&path->length;
  if (used >= FC_PATH_BYTES - LONGEST_PART) return 0;
  OPAQUE(used);
  const long length = bpf_probe_read_kernel_str(&path->parts[used & (LONGEST_PART - 1)],
                                                LONGEST_PART, (const void*)text);
  if (length <= 0) return 0;
  path->length = used + length;
  return 1;
}

static __always_inline void finish_path(struct fc_path* path) { PUBLISH(path->finished, 1); }

/* A cgroup starts with its own state, which links to its parent's. */
__attribute__((noinline)) int name_cgroup(__u64 id, __u64 cgroup) {
  struct fc_path* path = finds_sources ? new_path(&cgroup_paths, &id) : 0;
  if (!path) return 0;
  for (int part = 0; part < MOST_PATH_PARTS; ++part) {
    const __u64 parent = FIELD_AT(cgroup, struct cgroup_subsys_state, parent);
    if (!parent) {
      path->rooted = 1;
      break;
    }
    if (!append_part(path, FIELD_AT(FIELD_AT(cgroup, struct cgroup, kn), struct kernfs_node, name)))
      break;
    cgroup = parent;
  }
  finish_path(path);
  return 0;
}

static __always_inline void make_path_last(__u32 file) {
  if (file < FC_FIRST_HASH || bpf_map_lookup_elem(&lasting_paths, &file)) return;
  struct fc_path* path = bpf_map_lookup_elem(&paths, &file);
  if (path && READ_PUBLISHED(path->finished))
    bpf_map_update_elem(&lasting_paths, &file, path, BPF_NOEXIST);
}
