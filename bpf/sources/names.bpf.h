/* Gives files and actors their IDs, and keeps their names for the reader. Names are taken here
 * because a process may be gone by the time the reader hears of it. */
#pragma once

#include "bpf/sources/paths.bpf.h"

enum { RECENT_IDS = 4096 };
TABLE(recent_ids, RECENT_IDS, __u64);

static __always_inline __u32 id_of(__u64 hash) {
  const __u32 id = scramble(hash) >> 32;
  return id < FC_FIRST_HASH ? id + FC_FIRST_HASH : id;
}

/* About a second. */
static __always_inline __u64 present_period(void) { return bpf_jiffies64() >> 8; }

static __always_inline __u64* recent_near(__u32 id) {
  const __u32 index = id & (RECENT_IDS - 1);
  return bpf_map_lookup_elem(&recent_ids, &index);
}

/* Whether its name has been seen to in this period. */
static __always_inline int is_fresh(__u32 id) {
  const __u64* recent = recent_near(id);
  return !recent || *recent == (present_period() << 32 | id);
}

/* True once a period for each ID. So a name in use stays in its map, and nearly no request pays for
 * a look-up. */
static __always_inline int is_due(__u32 id) {
  const __u64 stamp = present_period() << 32 | id;
  __u64* recent = recent_near(id);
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

/* Of its names and its cgroup. */
static __always_inline __u64 hash_of_names(const struct fc_actor* actor) {
  return ((actor->process[0] * 0x9E3779B97F4A7C15 + actor->process[1]) * 0xC2B2AE3D27D4EB4F ^
          scramble(actor->thread[0] + actor->cgroup * 0xD6E8FEB86659FD93)) +
         actor->thread[1] * 0xA0761D6478BD642F;
}

/* `traits` is 0 or FC_ASYNCHRONOUS. */
static __always_inline __u32 actors_id(__u64 hash, __u32 traits) {
  const __u32 id = scramble(hash) >> 33;
  return (id < FC_FIRST_HASH ? id + FC_FIRST_HASH : id) | traits;
}

static __always_inline void keep_actor(__u32 id, const struct fc_actor* actor) {
  if (!bpf_map_lookup_elem(&actors, &id)) bpf_map_update_elem(&actors, &id, actor, BPF_NOEXIST);
}

/* For one that is no process, and so has only a name. */
static __always_inline __u32 actor_id(struct fc_actor* actor, const struct cgroup* cgroup) {
  actor->cgroup = cgroup ? cgroup->kn->id : 0;
  const __u32 id = actors_id(hash_of_names(actor), 0);
  if (!is_due(id)) return id;
  if (actor->cgroup) name_cgroup(actor->cgroup, address_of(cgroup));
  keep_actor(id, actor);
  return id;
}
