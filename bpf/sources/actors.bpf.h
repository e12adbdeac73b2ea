/* Actors that are not the task which submits a bio. */
#pragma once

#include "bpf/sources/processes.bpf.h"

/* Their names, as words. */
#define JOURNAL 0x6C616E72756F6A5B, 0x5D
#define METADATA 0x7461646174656D5B, 0x5D61
#define PARITY 0x5D7974697261705B, 0
#define RESYNC 0x5D636E797365725B, 0
#define SWAP 0x5D706177735B, 0

static __always_inline __u32 actor_called(const struct cgroup* cgroup, __u64 start, __u64 end) {
  struct fc_actor actor = {.process = {start, end}};
  return actor_id(&actor, cgroup);
}

/* The kernel charges the root cgroup for whatever it cannot place, so that says nothing. */
static __always_inline const struct cgroup* telling_cgroup(const struct bio* bio) {
  const struct cgroup* cgroup = cgroup_of_bio(bio);
  return cgroup && cgroup->kn->id != KERNEL_ROOT_CGROUP ? cgroup : 0;
}

static __always_inline __u32 unknown_actor(const struct bio* bio) {
  return actor_called(telling_cgroup(bio), 0, 0);
}

#define WORD(a, b, c, d) ((a) | (b) << 8 | (c) << 16 | (d) << 24)

static __always_inline int is_kernels(const struct task_struct* task, __u32 start_of_name) {
  return task->flags & KERNEL_TASK_KTHREAD && *(const __u32*)task->comm == start_of_name;
}

/* A kernel thread does others' work. The NFS server's do too, but those others are on other hosts.
 */
static __always_inline int works_for_itself(const struct task_struct* task) {
  return LIKELY(!(task->flags & KERNEL_TASK_KTHREAD)) || is_kernels(task, WORD('n', 'f', 's', 'd'));
}
