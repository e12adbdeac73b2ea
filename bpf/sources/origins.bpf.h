/* Finds who a bio is for when it enters the block layer, and keeps that until its issue. */
#pragma once

#include "bpf/deletions/freed.bpf.h"
#include "bpf/sources/bulk_writers.bpf.h"
#include "bpf/sources/dirtiers.bpf.h"
#include "bpf/sources/members.bpf.h"

struct fc_btrfs_layout btrfs_layout;

static __always_inline __u32 type_of_inode(__u64 inode) {
  return FIELD_AT(inode, struct inode, i_mode) & KERNEL_FILE_TYPE;
}

/* The file's inode if `dio` really is iomap's record of direct I/O, and otherwise 0. */
static __always_inline __u64 inode_of_dio(__u64 dio) {
  const __u64 iocb = dio ? FIELD_AT(dio, struct iomap_dio, iocb) : 0;
  if ((__s64)iocb >= 0 || !(FIELD_AT(iocb, struct kiocb, ki_flags) & KERNEL_IOCB_DIRECT)) return 0;
  const __u64 file = FIELD_AT(iocb, struct kiocb, ki_filp);
  const __u64 inode = (__s64)file < 0 ? FIELD_AT(file, struct file, f_inode) : 0;
  if ((__s64)inode >= 0 || type_of_inode(inode) != KERNEL_REGULAR_FILE) return 0;
  return FIELD_AT(inode, struct inode, i_mapping) == FIELD_AT(file, struct file, f_mapping) ? inode
                                                                                            : 0;
}

/* Whether no file system or volume manager holds it. A program that has opened it exclusively holds
 * it through that open file. Any other holder is something else, so the inode that it seems to lead
 * to must be this very device's. Swap holds a partition so too. */
static __always_inline int is_raw(const struct block_device* device) {
  const __u64 holder = (__u64)device->bd_holder;
  if (!holder) return 1;
  const __u64 inode = FIELD_AT(holder, struct file, f_inode);
  return (__s64)inode < 0 && type_of_inode(inode) == KERNEL_BLOCK_DEVICE &&
         (__u32)FIELD_AT(inode, struct inode, i_rdev) == device->bd_dev &&
         !(FIELD_AT(FIELD_AT(FIELD_AT(holder, struct file, f_mapping), struct address_space, host),
                    struct inode, i_flags) &
           KERNEL_SWAP_FILE);
}

/* The bio that is being noted, and the task that submits it. */
struct submission {
  const struct bio* bio;
  const struct task_struct* task;
  __u32 actor;           /* The task's; 0 unless it works for itself. */
  struct origin* origin; /* Whoever finds its source adds the traits and the read age. */
};

static __always_inline __u32 submitter_of(const struct submission* it) {
  return LIKELY(it->actor) ? it->actor : unknown_actor(it->bio);
}

static __always_inline int is_jbd2(const struct task_struct* task) {
  return is_kernels(task, WORD('j', 'b', 'd', '2'));
}

/* A read is its submitter's. A write holds the changes of many, so it is nobody's. */
static __always_inline __u64 metadata_source(const struct submission* it, int writes) {
  const struct bio* bio = it->bio;
  if (!writes) return FC_SOURCE(submitter_of(it), FC_METADATA);
  /* Of XFS's and ext4's own blocks, only the journal's are marked as idle. */
  if (HAS_FLAG(bio->bi_opf, __REQ_IDLE) || is_jbd2(it->task))
    return FC_SOURCE(actor_called(telling_cgroup(bio), JOURNAL), FC_METADATA);
  return FC_SOURCE(actor_called(telling_cgroup(bio), METADATA), FC_METADATA);
}

/* 0 unless `dio` is one. Btrfs and the cgroups' throttle pass direct bios on from a kworker. */
static __always_inline __u64 direct_source(const struct submission* it, __u64 dio) {
  const __u64 inode = inode_of_dio(dio);
  if (!inode) return 0;
  const __u32 file = file_id(inode);
  if (LIKELY(it->actor)) {
    if (it->bio->bi_opf & 1)
      it->origin->read_age =
          read_age_for(inode, ((it->bio->bi_iter.bi_size - 1) >> PAGE_SHIFT) + 1);
    return FC_SOURCE(it->actor, file);
  }
  const __u64 waiter = FIELD_AT(dio, struct iomap_dio, submit.waiter);
  const __u64 leader = (__s64)waiter < 0 ? FIELD_AT(waiter, struct task_struct, group_leader) : 0;
  /* Linux 7 has a shorter record for simple requests, with something else in that place. */
  if ((__s64)leader < 0 && FIELD_AT(leader, struct task_struct, group_leader) == leader &&
      !(FIELD_AT(waiter, struct task_struct, flags) & KERNEL_TASK_KTHREAD))
    return FC_SOURCE((__u32)introduce(waiter, address_of(cgroup_of_bio(it->bio)), 0), file);
  return FC_SOURCE(unknown_actor(it->bio), file);
}

static __always_inline __u64 btrfs_dio_of(const struct bio* bio) {
  if (!btrfs_layout.bio_to_private) return 0;
  const __u64 private = word_at(address_of(bio) + btrfs_layout.bio_to_private);
  if ((__s64) private >= 0) return 0;
  return inode_of_dio(private) ? private : word_at(private + btrfs_layout.private_to_parent);
}

/* Linux 7.3 puts the record of a small direct read in front of its bio. If the reader waits, the
 * bio does not point to it. */
static __always_inline __u64 simple_dio_of(const struct bio* bio) {
  if (!bpf_core_field_exists(struct iomap_dio_simple, bio)) return 0;
  const __u32 ahead = bpf_core_field_offset(struct iomap_dio_simple, bio);
  const __u64 pool = FIELD_AT(address_of(bio), struct bio, bi_pool);
  return (__u32)FIELD_AT(pool, struct bio_set, front_pad) == ahead ? address_of(bio) - ahead : 0;
}

static __always_inline __u64 source_of(const struct submission* it) {
  const struct bio* bio = it->bio;
  const int writes = bio->bi_opf & 1;
  const int has_data = carries_data(bio->bi_opf) && bio->bi_iter.bi_size > 0;
  if (UNLIKELY(!it->actor && (bio->bi_opf & KERNEL_OP_MASK) == KERNEL_OP_DISCARD)) {
    const __u64 freer = freer_of_discard(bio);
    if (freer) {
      it->origin->traits = FREED;
      it->origin->spell = number_of_disk(address_of(bio->bi_bdev));
      return freer;
    }
  }
  if (UNLIKELY(HAS_FLAG(bio->bi_opf, __REQ_META))) return metadata_source(it, writes);
  if (UNLIKELY(HAS_FLAG(bio->bi_opf, __REQ_SWAP)))
    return FC_SOURCE(actor_called(telling_cgroup(bio), SWAP), FC_SWAP);
  const int raw = is_raw(bio->bi_bdev);
  struct cached_page page = {};
  if (has_data) {
    const __u64 direct = raw ? 0 : direct_source(it, (__u64)bio->bi_private);
    if (direct) return direct;
    /* iomap and the block device itself mark their direct writes so. */
    if (!raw || (writes && !HAS_FLAG(bio->bi_opf, __REQ_IDLE)))
      page = first_page_of(address_of(bio), writes);
  }
  const __u32 type = page.inode ? type_of_inode(page.inode) : 0;
  if (page.under_io && type == (raw ? KERNEL_BLOCK_DEVICE : KERNEL_REGULAR_FILE)) {
    const __u64 dirtier =
        writes ? dirtier_of(file_of_page(&page), page.position >> PAGE_SHIFT) : submitter_of(it);
    it->origin->read_age = dirtier >> DIRTIERS_AGE_SHIFT;
    it->origin->traits = writes ? WRITTEN_BACK : 0;
    const __u32 actor = (__u32)dirtier ? dirtier : unknown_actor(bio);
    if (writes && bio->bi_iter.bi_size >= BULK_BYTES)
      note_bulk_write(FIELD_AT(page.inode, struct inode, i_sb), actor, bio->bi_iter.bi_size);
    return FC_SOURCE(actor, raw ? FC_RAW_DEVICE : id_of_cached_file(page.inode));
  }
  if (raw) return FC_SOURCE(submitter_of(it), FC_RAW_DEVICE);
  /* ext4lazyinit zeroes the tables of inodes. */
  if (type == KERNEL_BLOCK_DEVICE || is_jbd2(it->task) ||
      is_kernels(it->task, WORD('e', 'x', 't', '4')))
    return metadata_source(it, writes);
  const __u64 simple = writes ? 0 : simple_dio_of(bio);
  const __u64 direct = has_data ? direct_source(it, simple ? simple : btrfs_dio_of(bio)) : 0;
  return direct ? direct : FC_SOURCE(submitter_of(it), page.is_swapped ? FC_SWAP : FC_UNKNOWN);
}

/* From Linux 6.9 the block layer reads the clock once for a batch of requests, and so do we. */
static __always_inline __u64 batch_time_ns(const struct task_struct* task) {
  const struct blk_plug* plug = task->plug;
  const __u64 cached_ns = bpf_core_field_exists(plug->cur_ktime) && plug ? plug->cur_ktime : 0;
  return cached_ns ? cached_ns : bpf_ktime_get_ns();
}

/* To read the clock is a third of this probe's cost, so most bios of a fast task that has not slept
 * get the time of their round's first. `wait_of`, in the collector of requests, allows for that. */
static __always_inline void stamp(struct origin* origin, const struct bio* bio,
                                  const struct task_struct* task, struct latest_task* latest) {
  if (!latest || task->flags & KERNEL_TASK_KTHREAD) {
    origin->submitted_ns = batch_time_ns(task);
    return;
  }
  const __u32 spell = running_spell(task);
  const int starts_round = latest->bios++ % ROUND_BIOS == 0;
  /* A volume can hold a bio back without its task sleeping. */
  if (LIKELY(!starts_round && latest->is_fast && latest->spell == spell &&
             bio->bi_bdev->bd_disk->queue->mq_ops)) {
    origin->submitted_ns = latest->round_ns;
    origin->spell = spell;
    return;
  }
  const __u64 now_ns = origin->submitted_ns = batch_time_ns(task);
  if (!starts_round) return;
  latest->is_fast = now_ns - latest->round_ns < FAST_ROUND_NS;
  latest->round_ns = now_ns;
  latest->spell = spell;
}

/* Fills `origin`, and keeps it. */
static __always_inline void find_source(const struct bio* bio, struct latest_task* latest,
                                        struct origin* origin) {
  const struct task_struct* task = bpf_get_current_task_btf();
  const unsigned int flags = bio->bi_opf;
  const int borrows = bio->bi_max_vecs == 0 && carries_data(flags);
  origin->key = origin_key(flags, address_of(bio), address_of(bio->bi_io_vec));
  /* A stacked device that is not followed may pass its clones on while the first bio is being
   * submitted. */
  const struct origin* parent = UNLIKELY(borrows) && task->bio_list ? find_origin(origin->key) : 0;
  if (parent) {
    origin->source = parent->source;
    origin->submitted_ns = batch_time_ns(task);
    return;
  }
  const struct submission it = {
      bio, task, works_for_itself(task) ? actor_of_task(task, latest, 1) : 0, origin};
  origin->source = source_of(&it);
  /* The root cgroup is not to be charged for what is lost, either. */
  if (UNLIKELY(!it.actor) && (__u32)origin->source == FC_UNKNOWN && !telling_cgroup(bio) &&
      !origin->traits)
    origin->traits = PASSED_DOWN;
  stamp(origin, bio, task, latest);
  if (!origin->key) return;
  if (LIKELY(!borrows)) {
    keep_origin(origin);
  } else {
    keep_borrowers_origin(origin, disk_key(bio), !it.actor);
  }
}

static __always_inline int note_bio(const struct bio* bio, struct latest_task* latest) {
  struct origin origin = {};
  const struct fc_layer* layer =
      UNLIKELY(own_element(&layers)) ? layer_of(bio->bi_bdev->bd_dev) : 0;
  if (layer && layer->holder) {
    origin.source = pass_down(address_of(bio), disk_key(bio), layer->holder, layer->role);
    if (origin.source && asks_for_flush(bio->bi_opf)) origin.submitted_ns = bpf_ktime_get_ns();
  }
  if (LIKELY(!origin.source)) find_source(bio, latest, &origin);
  if (LIKELY(!asks_for_flush(bio->bi_opf))) return 0;
  /* A flush has no bio, and serves all who have asked. It counts for the latest. */
  origin.key = disk_key(bio);
  origin.traits = origin.read_age = 0;
  keep_origin(&origin);
  return 0;
}
