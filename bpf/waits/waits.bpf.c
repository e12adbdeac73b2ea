/* The collector of waits. It times each uninterruptible sleep of a process's thread, from its
 * leaving the processor to its being woken, and reports the stacks of some. User space tells from a
 * stack whether the sleep was for storage, and why. It only reads the kernel's memory. */

#include "bpf/sources/bulk_writers.bpf.h"
#include "bpf/sources/processes.bpf.h"
#include "bpf/waits/limits.bpf.h"

/* The kernel lets only GPL-compatible programs read its structures. */
char LICENSE[] SEC("license") = "Dual BSD/GPL";

/* Stamps are kept in a table, since a task's own storage would be allocated under the scheduler's
 * lock, where that can deadlock before Linux 6.4. */
enum { SLEEPER_SETS = 16384, NAMING_SHIFT = 30, DOUBLING_BYTES = 128 << 10 };

struct sleeper {
  __u64 since_ns; /* Of its latest sleep. */
  __u32 thread;
  /* Its count then, or 0 once it has been woken. A wake-up that came before the stamp is missed,
   * and this shows that the task has run since. */
  __u32 switches;
  __u32 short_ns; /* Of its waits that no record stands for yet. */
  __u32 actor;
  __u64 named_as; /* A hash of what `actor` goes by, and of the second. */
};

struct sleeper_set {
  struct sleeper ways[2];
};

struct {
  __uint(type, BPF_MAP_TYPE_ARRAY);
  __uint(map_flags, BPF_F_MMAPABLE); /* Which aligns it. */
  __uint(max_entries, SLEEPER_SETS);
  __type(key, __u32);
  __type(value, struct sleeper_set);
} sleepers SEC(".maps");

struct {
  __uint(type, BPF_MAP_TYPE_RINGBUF);
  __uint(max_entries, FC_WAIT_RING_BYTES);
} waits SEC(".maps");

__u64 quantum_ns = FC_LEAST_QUANTUM_NS; /* The reader lowers it again. */
__u64 lost_waits;

static __always_inline int is_blocked(const struct task_struct* task) {
  return (task->__state & (KERNEL_UNINTERRUPTIBLE | KERNEL_NO_LOAD)) == KERNEL_UNINTERRUPTIBLE &&
         !(task->flags & KERNEL_TASK_KTHREAD);
}

/* Only a kernel for one processor lacks that field, and there no other task is on one. */
static __always_inline int is_on_processor(const struct task_struct* task) {
  return bpf_core_field_exists(task->on_cpu) && BPF_CORE_READ_BITFIELD(task, on_cpu);
}

static __always_inline __u32 switches_of(const struct task_struct* task) {
  return (task->nvcsw + task->nivcsw) * 2 + 1;
}

static __always_inline struct sleeper_set* sleepers_near(__u32 thread) {
  const __u32 index = thread & (SLEEPER_SETS - 1);
  return bpf_map_lookup_elem(&sleepers, &index);
}

/* Null unless its present sleep has a stamp. */
static __always_inline struct sleeper* find_sleeper(const struct task_struct* task) {
  const __u32 thread = task->pid;
  struct sleeper_set* set = sleepers_near(thread);
  if (!set) return 0;
  struct sleeper* sleeper = set->ways[0].thread == thread ? &set->ways[0] : &set->ways[1];
  return sleeper->thread == thread && sleeper->switches == switches_of(task) ? sleeper : 0;
}

static __always_inline struct sleeper* place_for(__u32 thread) {
  struct sleeper_set* set = sleepers_near(thread);
  if (!set) return 0;
  struct sleeper* first = &set->ways[0];
  struct sleeper* second = &set->ways[1];
  if (LIKELY(first->thread == thread)) return first;
  if (second->thread == thread) return second;
  const int takes_second =
      first->switches && (!second->switches || second->since_ns < first->since_ns);
  struct sleeper* place = takes_second ? second : first;
  if (place->switches) __sync_fetch_and_add(&lost_waits, 1);
  *place = (struct sleeper){.thread = thread};
  return place;
}

static __always_inline int stamp(const struct task_struct* task) {
  struct sleeper* sleeper = place_for(task->pid);
  if (!sleeper) return 0;
  sleeper->since_ns = bpf_ktime_get_ns();
  sleeper->switches = switches_of(task);
  const __u64* name = (const __u64*)task->comm;
  const __u64 named_as = name[0] + name[1] * 31 + address_of(task->cgroups) +
                         (task->self_exec_id << 32) + (sleeper->since_ns >> NAMING_SHIFT);
  if (LIKELY(sleeper->named_as == named_as)) return 0;
  /* Only the task itself can read its command line. */
  struct latest_task latest = {};
  sleeper->actor = actor_of_task(task, &latest, 0);
  sleeper->named_as = latest.actor ? named_as : 0;
  return 0;
}

/* The open file that the task's system call is about, or 0. */
static __always_inline __u64 file_of_call(const struct task_struct* task) {
  const struct system_call call = call_of(task);
  const __u64 table = FIELD_AT(address_of(task->files), struct files_struct, fdt);
  if (call.kind != FC_TAKES_A_FILE ||
      call.first_argument >= (__u32)FIELD_AT(table, struct fdtable, max_fds))
    return 0;
  return word_at(FIELD_AT(table, struct fdtable, fd) + call.first_argument * sizeof(__u64));
}

/* Returns the queue of the file's disk, or 0 if that is not known to be a single one. */
static __always_inline __u64 add_file(struct fc_wait* wait, __u64 file) {
  const __u64 inode = FIELD_AT(file, struct file, f_inode);
  const __u32 type = FIELD_AT(inode, struct inode, i_mode) & KERNEL_FILE_TYPE;
  const __u64 actor = wait->source >> 32;
  if (type == KERNEL_BLOCK_DEVICE) {
    const __u64 name =
        FIELD_AT(FIELD_AT(file, struct file, f_path.dentry), struct dentry, d_name.name);
    bpf_probe_read_kernel_str(wait->device, sizeof(wait->device), (const void*)name);
    wait->source = FC_SOURCE(actor, FC_RAW_DEVICE);
  }
  if (type != KERNEL_REGULAR_FILE && type != KERNEL_DIRECTORY) return 0;
  const __u64 system = FIELD_AT(inode, struct inode, i_sb);
  wait->source = FC_SOURCE(actor, file_id(inode));
  wait->bulk_writer = bulk_writer_during(system, wait->start_ns, wait->end_ns);
  bpf_probe_read_kernel_str(
      wait->device, sizeof(wait->device),
      (const void*)(system + bpf_core_field_offset(struct super_block, s_id)));
  const __u64 disk =
      FIELD_AT(FIELD_AT(system, struct super_block, s_bdev), struct block_device, bd_disk);
  const __u64 queue = FIELD_AT(disk, struct gendisk, queue);
  return FIELD_AT(queue, struct request_queue, mq_ops) ? queue : 0;
}

/* The actor that has the file's lock for writing, or 0. */
static __always_inline __u32 holder_of_lock(const struct task_struct* task, __u64 file) {
  enum { HELD_BY_READERS = 1, OWNER_FLAGS = 7 };
  const __u64 word = FIELD_AT(FIELD_AT(file, struct file, f_inode), struct inode, i_rwsem.owner);
  const __u64 owner = word & ~(__u64)OWNER_FLAGS;
  if (!owner || word & HELD_BY_READERS || owner == address_of(task) ||
      FIELD_AT(owner, struct task_struct, flags) & KERNEL_TASK_KTHREAD)
    return 0;
  const __u64 cgroups = FIELD_AT(owner, struct task_struct, cgroups);
  return introduce(owner, FIELD_AT(cgroups, struct css_set, dfl_cgrp), 0);
}

static __always_inline void add_limits(struct fc_wait* wait, const struct task_struct* task,
                                       __u64 queue) {
  wait->held_until[0] = wait->held_until[1] = FC_NEVER_HELD;
  if (!bpf_core_field_exists(struct throtl_grp, disptime)) return;
  const struct cgroup_subsys_state* cgroup =
      task->cgroups->subsys[bpf_core_enum_value(enum cgroup_subsys_id, io_cgrp_id)];
  wait->held_until[0] = held_until(address_of(cgroup), queue, 0);
  wait->held_until[1] = held_until(address_of(cgroup), queue, 1);
}

static __always_inline int report(const struct task_struct* task, const struct sleeper* sleeper,
                                  __u64 now_ns, __u64 counted_ns, int goes_on) {
  struct fc_wait* wait = bpf_ringbuf_reserve(&waits, sizeof(*wait), 0);
  if (!wait) {
    __sync_fetch_and_add(&lost_waits, 1);
    return 0;
  }
  wait->stack_bytes =
      bpf_get_task_stack((struct task_struct*)task, wait->stack, sizeof(wait->stack), 0);
  wait->start_ns = sleeper->since_ns;
  wait->end_ns = now_ns;
  wait->counted_ns = counted_ns;
  wait->source = FC_SOURCE(sleeper->actor, FC_UNKNOWN);
  wait->thread = task->pid;
  /* NOLINTNEXTLINE(clang-analyzer-core.uninitialized.Assign): the macro's switch has each size. */
  wait->is_for_io = BPF_CORE_READ_BITFIELD(task, in_iowait);
  wait->goes_on = goes_on;
  wait->is_submitting = submits_asynchronously(task);
  wait->holder = wait->bulk_writer = 0;
  wait->device[0] = 0;
  const __u64 file = file_of_call(task);
  add_limits(wait, task, file ? add_file(wait, file) : 0);
  /* A lock is handed over by its holder. */
  const struct task_struct* waker = bpf_get_current_task_btf();
  if (!wait->is_for_io && goes_on) wait->holder = file ? holder_of_lock(task, file) : 0;
  if (!wait->is_for_io && !goes_on && !(waker->flags & KERNEL_TASK_KTHREAD))
    wait->holder = actor_of_task(waker, 0, 0);
  bpf_ringbuf_submit(wait, BPF_RB_NO_WAKEUP);
  const __u64 doublings = bpf_ringbuf_query(&waits, BPF_RB_AVAIL_DATA) / DOUBLING_BYTES;
  const __u64 wanted_ns = (__u64)FC_LEAST_QUANTUM_NS << (doublings & 31);
  if (wanted_ns > quantum_ns && wanted_ns <= FC_MOST_QUANTUM_NS) quantum_ns = wanted_ns;
  return 0;
}

SEC("tp_btf/sched_switch")
int on_switch(const __u64* arguments) {
  const struct task_struct* task = (const struct task_struct*)arguments[1];
  const __u8 is_preempted = arguments[0];
  return LIKELY(!is_blocked(task) || is_preempted) ? 0 : stamp(task);
}

SEC("tp_btf/sched_waking")
int on_waking(const __u64* arguments) {
  const struct task_struct* task = (const struct task_struct*)arguments[0];
  if (LIKELY(!is_blocked(task))) return 0;
  struct sleeper* sleeper = find_sleeper(task);
  if (!sleeper) return 0;
  sleeper->switches = 0;
  if (is_on_processor(task)) return 0;
  const __u64 now_ns = bpf_ktime_get_ns();
  const __u64 quantum = quantum_ns;
  __u64 counted_ns = now_ns - sleeper->since_ns;
  if ((__s64)counted_ns <= 0) return 0;
  if (LIKELY(counted_ns < quantum)) {
    const __u64 sum_ns = sleeper->short_ns + counted_ns;
    sleeper->short_ns = sum_ns & (quantum - 1);
    counted_ns = sum_ns & -quantum;
    if (LIKELY(!counted_ns)) return 0;
  }
  return report(task, sleeper, now_ns, counted_ns, 0);
}

struct bpf_iter__task {
  struct task_struct* task;
} __attribute__((preserve_access_index));

/* Reports the long waits that have not ended, and stamps those that began before the probes. */
SEC("iter/task")
int on_each_task(const struct bpf_iter__task* context) {
  const struct task_struct* task = context->task;
  if (!task || !is_blocked(task) || is_on_processor(task)) return 0;
  const struct sleeper* found = find_sleeper(task);
  if (!found) return stamp(task);
  const struct sleeper sleeper = *found;
  const __u64 now_ns = bpf_ktime_get_ns();
  const __s64 length_ns = now_ns - sleeper.since_ns;
  return length_ns >= FC_MOST_QUANTUM_NS ? report(task, &sleeper, now_ns, length_ns, 1) : 0;
}

char symbol[FC_SYMBOL_BYTES];

/* User space runs it, to have the kernel name a frame's function. /proc/kallsyms would take
 * CAP_SYSLOG for as long as modules can be loaded. */
SEC("raw_tp")
int name_frame(const __u64* arguments) {
  static const char format[] = "%pB";
  __u64 address = arguments[0];
  return bpf_snprintf(symbol, sizeof(symbol), format, &address, sizeof(address));
}
