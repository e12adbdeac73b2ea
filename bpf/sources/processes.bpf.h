/* Tells one process from another of its name, and keeps its command line. */
#pragma once

#include "bpf/sources/calls.bpf.h"
#include "bpf/sources/names.bpf.h"

const volatile __u32 keeps_commands = 1;

/* Once more than CROWD of a family have been busy in one period, a full table may add up those and
 * any later ones. With more than FLOOD, one that is still young has only its family's ID. */
enum { FAMILIES = 1024, CROWD = 8, FLOOD = 16, YOUNG_NS = 1000000000 };

/* Each word is a period, a family's ID and a count, from the top. */
TABLE(families, FAMILIES, __u64);

const struct fc_command blank_command = {};

/* For the current task. Returns 0 in the middle of an exec, when there is none yet. */
static __always_inline int keep_command(__u64 task, __u64 key) {
  const __u64 memory = keeps_commands ? FIELD_AT(task, struct task_struct, mm) : 0;
  if (!memory) return 1;
  const __u64 start = FIELD_AT(memory, struct mm_struct, arg_start);
  const __u64 end = FIELD_AT(memory, struct mm_struct, arg_end);
  if (end <= start) return 0;
  char last = 0;
  if (bpf_probe_read_user(&last, 1, (const void*)(end - 1))) return 1;
  if (!bpf_map_lookup_elem(&commands, &key))
    bpf_map_update_elem(&commands, &key, &blank_command, BPF_NOEXIST);
  struct fc_command* command = bpf_map_lookup_elem(&commands, &key);
  if (!command) return 1;
  __u64 length = end - start < FC_COMMAND_BYTES ? end - start : FC_COMMAND_BYTES - 1;
  OPAQUE(length);
  /* A title that has outgrown the arguments runs on into the environment, up to its first zero. */
  if (last) {
    length = bpf_probe_read_user_str(command->text, FC_COMMAND_BYTES, (const void*)start);
  } else if (bpf_probe_read_user(command->text, length & (FC_COMMAND_BYTES - 1),
                                 (const void*)start)) {
    length = 0;
  }
  command->is_cut = last ? length == FC_COMMAND_BYTES : length < end - start;
  command->length = length <= FC_COMMAND_BYTES ? length : 0;
  return 1;
}

static __always_inline __u64 parent_of(__u64 task) {
  return FIELD_AT(FIELD_AT(task, struct task_struct, real_parent), struct task_struct,
                  group_leader);
}

static __always_inline __u64 age_of_process(__u64 process) {
  return bpf_ktime_get_boot_ns() - FIELD_AT(process, struct task_struct, start_boottime);
}

/* Each of a build's compilers has a short-lived parent of its own. */
static __always_inline __u32 lasting_ancestor(__u64 process) {
  enum { MOST_ANCESTORS = 4, LASTING_NS = 100000000 };
  __u64 ancestor = parent_of(process);
  for (int step = 1; step < MOST_ANCESTORS && age_of_process(ancestor) < LASTING_NS; ++step)
    ancestor = parent_of(ancestor);
  return FIELD_AT(ancestor, struct task_struct, tgid);
}

/* An exec may change the command line and leave the name. */
static __always_inline __u32 own_id(const struct fc_actor* actor, __u64 execs, __u32 traits) {
  return actors_id((hash_of_names(actor) + execs) ^ FC_PROCESS_KEY(actor->pid, actor->started_ns),
                   traits);
}

/* Returns the ID of any task, and sees to its name. `cgroup` may be 0. */
__attribute__((noinline)) int introduce(__u64 task, __u64 cgroup, __u32 traits) {
  const __u64 process = FIELD_AT(task, struct task_struct, group_leader);
  const __u64 name = bpf_core_field_offset(struct task_struct, comm);
  struct fc_actor actor = {};
  bpf_probe_read_kernel_str(actor.process, sizeof(actor.process), (const void*)(process + name));
  bpf_probe_read_kernel_str(actor.thread, sizeof(actor.thread), (const void*)(task + name));
  actor.cgroup = FIELD_AT(FIELD_AT(cgroup, struct cgroup, kn), struct kernfs_node, id);
  actor.pid = FIELD_AT(process, struct task_struct, tgid);
  actor.started_ns = FIELD_AT(process, struct task_struct, start_boottime);
  const __u64 key = FC_PROCESS_KEY(actor.pid, actor.started_ns);
  __u32 id = own_id(&actor, FIELD_AT(process, struct task_struct, self_exec_id), traits);
  if (is_fresh(id)) return id;
  if (actor.cgroup) name_cgroup(actor.cgroup, cgroup);

  const __u32 ancestor = lasting_ancestor(process);
  const __u32 family = actors_id(hash_of_names(&actor) + ancestor, traits);
  const __u32 index = family & (FAMILIES - 1);
  __u64* busy = bpf_map_lookup_elem(&families, &index);
  if (!busy) return FC_UNKNOWN;
  const __u64 stamp = present_period() << 48 | (__u64)family << 16;
  if ((*busy ^ stamp) >> 16) *busy = stamp;
  const __u16 siblings = *busy;
  if (siblings >= FLOOD && age_of_process(process) < YOUNG_NS && !bpf_map_lookup_elem(&actors, &id))
    return family;

  actor.parent = FIELD_AT(parent_of(process), struct task_struct, tgid);
  keep_actor(id, &actor);
  if (task == bpf_get_current_task() && !keep_command(task, key)) return id;
  is_due(id);
  *busy = stamp | (siblings < FLOOD ? siblings + 1 : FLOOD);
  if (siblings < CROWD && !bpf_map_lookup_elem(&actors, &family)) return id;
  actor.parent = ancestor;
  actor.started_ns = actor.pid = 0;
  keep_actor(family, &actor);
  struct fc_actor* kept = bpf_map_lookup_elem(&actors, &id);
  if (kept) kept->family = family;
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
  __u64 stamp;   /* Its PID, its execs and the time, so that an answer lasts a few ticks at most. */
  __u32 actor;
  /* Its pace; see stamp. */
  __u16 bios;
  __u16 is_fast;
  __u64 round_ns;
  __u32 spell;
};

/* `latest` may be null. Only the requests of a task that `sends` them can be asynchronous. */
static __always_inline __u32 actor_of_task(const struct task_struct* task,
                                           struct latest_task* latest, int sends) {
  const __u64* thread = (const __u64*)task->comm;
  const __u64 stamp = bpf_jiffies64() >> 2 << 32 | (__u32)(task->pid + (task->self_exec_id << 22));
  const __u64 cgroups = address_of(task->cgroups);
  if (LIKELY(latest && latest->stamp == stamp && latest->name[0] == thread[0] &&
             latest->name[1] == thread[1] && latest->cgroups == cgroups))
    return latest->actor;
  const struct task_struct* process = task->group_leader;
  const struct cgroup* cgroup = cgroup_of_task(task);
  struct fc_actor actor = {
      .cgroup = cgroup->kn->id, .started_ns = process->start_boottime, .pid = process->tgid};
  copy_text(process->comm, actor.process, sizeof(actor.process));
  copy_text(task->comm, actor.thread, sizeof(actor.thread));
  const __u32 traits = sends && submits_asynchronously(task) ? FC_ASYNCHRONOUS : 0;
  const __u32 own = own_id(&actor, process->self_exec_id, traits);
  __u32 id = own;
  if (UNLIKELY(!is_fresh(own))) {
    id = introduce(address_of(task), address_of(cgroup), traits);
    if (id == own && !is_fresh(own)) return id; /* It has no command line yet. */
  }
  if (latest)
    *latest = (struct latest_task){
        .name = {thread[0], thread[1]}, .cgroups = cgroups, .stamp = stamp, .actor = id};
  return id;
}
