/* Gives actors and files their IDs, and keeps their names for the reader. Names are taken here
 * because a process may be gone by the time the reader hears of it. */
#pragma once

#include "bpf/sources/paths.bpf.h"

enum { RECENT_IDS = 4096 };
TABLE(recent_ids, RECENT_IDS, __u64);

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

__attribute__((noinline)) int name_file(__u32 id, __u64 dentry) {
  struct fc_path* path = new_path(&paths, &id);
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
  actor->cgroup = number;
  if (number) name_cgroup(number, address_of(cgroup));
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

/* A processor's latest task, which is nearly always the next one too. It saves following six
 * pointers to the cgroup, and hashing the names. */
struct latest_task {
  __u64 name[2];
  __u64 cgroups; /* The address of its set. */
  __u64 stamp;   /* Its PID and the time, so that an answer lasts a few ticks at most. */
  __u32 actor;
  /* Its pace; see stamp. */
  __u16 bios;
  __u16 is_fast;
  __u64 round_ns;
  __u32 spell;
};

/* `latest` may be null. */
static __always_inline __u32 actor_of_task(const struct task_struct* task,
                                           struct latest_task* latest) {
  const __u64* thread = (const __u64*)task->comm;
  struct latest_task now = {{thread[0], thread[1]},
                            address_of(task->cgroups),
                            bpf_jiffies64() >> 2 << 32 | (__u32)task->pid,
                            0,
                            0,
                            0,
                            0,
                            0};
  if (LIKELY(latest && latest->stamp == now.stamp && latest->name[0] == now.name[0] &&
             latest->name[1] == now.name[1] && latest->cgroups == now.cgroups))
    return latest->actor;
  struct fc_actor actor = {};
  copy_text(task->group_leader->comm, actor.process, sizeof(actor.process));
  copy_text(task->comm, actor.thread, sizeof(actor.thread));
  now.actor = actor_id(&actor, cgroup_of_task(task));
  if (latest) *latest = now;
  return now.actor;
}
