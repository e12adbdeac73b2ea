/* Gives actors, files and cgroups their IDs, and keeps their names for the reader. Names are taken
 * here because a process, file or cgroup may be gone by the time the reader hears of it. */
#pragma once

#include "bpf/counting.bpf.h"
#include "bpf/request.bpf.h"
#include "bpf/source_maps.bpf.h"

/* The loader clears this if sources are not wanted, or the kernel cannot give them. A function that
 * is not inlined must test it too, since old kernels verify even those that are never called. */
const volatile __u32 finds_sources = 1;

enum { RECENT_IDS = 4096, MOST_PATH_PARTS = 24 };
TABLE(recent_ids, RECENT_IDS, __u64);

const struct fc_path blank_path = {};

/* For memory whose type the verifier does not know. What cannot be read gives 0. */
static __always_inline __u64 word_at(__u64 address) {
  __u64 word;
  bpf_probe_read_kernel(&word, sizeof(word), (const void*)address);
  return word;
}

#define FIELD_AT(address, type, field) word_at((address) + bpf_core_field_offset(type, field))

static __always_inline __u32 id_of(__u64 hash) {
  const __u32 id = scramble(hash) >> 32;
  return id < FC_FIRST_HASH ? id + FC_FIRST_HASH : id;
}

/* True about once a second for each ID. So a name in use stays in its map, and nearly no request
 * pays for a look-up. */
static __always_inline int is_due(__u32 id) {
  const __u32 index = id & (RECENT_IDS - 1);
  const __u64 stamp = bpf_jiffies64() >> 8 << 32 | id;
  __u64* recent = bpf_map_lookup_elem(&recent_ids, &index);
  if (!recent || *recent == stamp) return 0;
  *recent = stamp;
  return 1;
}

/* Null if it is there already. It is filled in place, as it does not fit on the stack. */
static __always_inline struct fc_path* new_path(void* map, __u32 id) {
  if (bpf_map_lookup_elem(map, &id) || bpf_map_update_elem(map, &id, &blank_path, BPF_NOEXIST))
    return 0;
  return bpf_map_lookup_elem(map, &id);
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

static __always_inline void finish_path(struct fc_path* path) {
  asm volatile("" ::: "memory");
  path->finished = 1;
}

__attribute__((noinline)) int name_file(__u32 id, __u64 dentry) {
  struct fc_path* path = finds_sources ? new_path(&paths, id) : 0;
  if (!path) return 0;
  path->device = FIELD_AT(FIELD_AT(dentry, struct dentry, d_sb), struct super_block, s_dev);
  for (int part = 0; part < MOST_PATH_PARTS; ++part) {
    const __u64 parent = FIELD_AT(dentry, struct dentry, d_parent);
    if (parent == dentry) {
      path->rooted = 1;
      break;
    }
    if (!append_part(path, FIELD_AT(dentry, struct dentry, d_name.name))) break;
    dentry = parent;
  }
  finish_path(path);
  return 0;
}

/* A cgroup starts with its own state, which links to its parent's. */
__attribute__((noinline)) int name_cgroup(__u32 id, __u64 cgroup) {
  struct fc_path* path = finds_sources ? new_path(&lasting_paths, id) : 0;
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
  const struct fc_path* path = bpf_map_lookup_elem(&paths, &file);
  if (path && path->finished) bpf_map_update_elem(&lasting_paths, &file, path, BPF_NOEXIST);
}

/* Of a file with several links, this takes the one that was looked up last. A renamed file gets a
 * new ID, since a dentry's hash covers its name and its parent. */
static __always_inline __u32 file_id(__u64 inode) {
  const __u64 alias = FIELD_AT(inode, struct inode, i_dentry.first);
  if (!alias) return FC_UNKNOWN;
  const __u64 dentry = alias - (bpf_core_field_exists(struct dentry___old, d_u.d_alias)
                                    ? bpf_core_field_offset(struct dentry___old, d_u.d_alias)
                                    : bpf_core_field_offset(struct dentry, d_alias));
  const __u32 id = id_of(scramble(inode) ^ FIELD_AT(dentry, struct dentry, d_name.hash_len));
  if (is_due(id)) name_file(id, dentry);
  return id;
}

/* `actor` has its two names. Processes with the same names in one cgroup are one actor, so a stream
 * of short ones takes no more room than one. */
static __always_inline __u32 actor_id(struct fc_actor* actor, const struct cgroup* cgroup) {
  const __u64 number = cgroup ? cgroup->kn->id : 0;
  const __u32 id =
      id_of(((actor->process[0] * 0x9E3779B97F4A7C15 + actor->process[1]) * 0xC2B2AE3D27D4EB4F ^
             scramble(actor->thread[0] + number * 0xD6E8FEB86659FD93)) +
            actor->thread[1] * 0xA0761D6478BD642F);
  if (!is_due(id)) return id;
  actor->cgroup = number ? id_of(~number) : FC_UNKNOWN;
  if (number) name_cgroup(actor->cgroup, address_of(cgroup));
  if (!bpf_map_lookup_elem(&actors, &id)) bpf_map_update_elem(&actors, &id, actor, BPF_NOEXIST);
  return id;
}

/* In version 2, the task's own cgroup, even where the I/O controller is only on for an ancestor. */
static __always_inline const struct cgroup* cgroup_of_task(const struct task_struct* task) {
  const struct css_set* set = task->cgroups;
  if (bpf_core_enum_value_exists(enum cgroup_subsys_id, io_cgrp_id)) {
    const struct cgroup* io =
        set->subsys[bpf_core_enum_value(enum cgroup_subsys_id, io_cgrp_id)]->cgroup;
    if (io->root->hierarchy_id != 0) return io;
  }
  return set->dfl_cgrp;
}

/* A processor's latest answer, under a hash of the question and the time. It saves following six
 * pointers to the cgroup. */
struct {
  __uint(type, BPF_MAP_TYPE_PERCPU_ARRAY);
  __uint(max_entries, 1);
  __type(key, __u32);
  __type(value, __u64);
} latest_actor SEC(".maps");

static __always_inline __u32 actor_of_task(const struct task_struct* task) {
  const __u64* thread = (const __u64*)task->comm;
  const __u64* process = (const __u64*)task->group_leader->comm;
  const __u64 names =
      ((thread[0] * 0x9E3779B97F4A7C15 + thread[1]) * 0xC2B2AE3D27D4EB4F + process[0]) *
          0xA0761D6478BD642F +
      process[1];
  const __u64 hash = scramble(scramble(names + (bpf_jiffies64() >> 4)) + address_of(task->cgroups));
  const __u32 zero = 0;
  __u64* latest = bpf_map_lookup_elem(&latest_actor, &zero);
  if (!latest) return FC_UNKNOWN;
  const __u64 word = *latest;
  if (word >> 32 == hash >> 32) return word;
  struct fc_actor actor = {};
  copy_text((const char*)process, actor.process, sizeof(actor.process));
  copy_text((const char*)thread, actor.thread, sizeof(actor.thread));
  const __u32 id = actor_id(&actor, cgroup_of_task(task));
  *latest = hash >> 32 << 32 | id;
  return id;
}
