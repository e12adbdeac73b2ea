/* Finds who a bio is for when it enters the block layer, and keeps that until its issue. */
#pragma once

#include "bpf/dirtiers.bpf.h"

struct fc_btrfs_layout btrfs_layout;
const volatile __u32 page_shift = 12;

static __always_inline int carries_data(unsigned int flags) {
  return (flags & KERNEL_OP_MASK) <= KERNEL_OP_WRITE || is_zone_append(flags & KERNEL_OP_MASK);
}

/* Splits and clones, as under LVM, share the list of pages of the bio that they came from. */
static __always_inline __u64 origin_key(unsigned int flags, __u64 bio, __u64 pages) {
  return carries_data(flags) ? pages : bio;
}

static __always_inline void keep_origin(__u64 key, __u64 source, __u64 now_ns, int written_back) {
  struct origin_set* set = origins_near(key);
  if (!set) return;
  struct origin* first = &set->ways[0];
  struct origin* second = &set->ways[1];
  const int takes_second =
      first->key != key &&
      (second->key == key || second->issued > first->issued ||
       (second->issued == first->issued && second->submitted_ns < first->submitted_ns));
  *(takes_second ? second : first) = (struct origin){key, source, now_ns, 0, written_back};
}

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

struct cached_page {
  __u64 inode;    /* 0 unless the bio is the page cache's own. */
  __u64 position; /* In the file, in bytes. */
  int under_io;   /* Otherwise the page is only a buffer, as for direct I/O from a mapped file. */
};

static __always_inline __u64 file_of_page(const struct cached_page* page) {
  return file_hash(page->inode, FIELD_AT(page->inode, struct inode, i_ino));
}

static __always_inline struct cached_page first_page_of(__u64 bio, int writes) {
  struct cached_page found = {};
  const __u64 part =
      FIELD_AT(bio, struct bio, bi_io_vec) +
      (__u64)(__u32)FIELD_AT(bio, struct bio, bi_iter.bi_idx) * bpf_core_type_size(struct bio_vec);
  const __u64 first = FIELD_AT(part, struct bio_vec, bv_page);
  __u64 page = first;
  /* A folio's later pages have its address, plus one; or on the newest kernels a mask for it. */
  const __u64 head = bpf_core_field_exists(struct page___old, compound_head)
                         ? FIELD_AT(page, struct page___old, compound_head)
                         : FIELD_AT(page, struct page, compound_info);
  if (head & 1) page = head >> 32 == 0xFFFFFFFF ? page & head : head - 1;
  const __u64 mapping = FIELD_AT(page, struct page, mapping);
  if (!mapping || mapping & KERNEL_MAPPING_FLAGS) return found;
  const __u64 flags = word_at(page);
  if (bpf_core_enum_value_exists(enum pageflags, PG_slab) &&
      flags >> bpf_core_enum_value(enum pageflags, PG_slab) & 1)
    return found;
  found.under_io = flags >> (writes ? bpf_core_enum_value(enum pageflags, PG_writeback)
                                    : bpf_core_enum_value(enum pageflags, PG_locked)) &
                   1;
  found.inode = FIELD_AT(mapping, struct address_space, host);
  if (!writes || !found.under_io) return found;
  const __u64 index = bpf_core_field_exists(struct page___old, index)
                          ? FIELD_AT(page, struct page___old, index)
                          : FIELD_AT(page, struct page, __folio_index);
  const __u64 iterator = bio + bpf_core_field_offset(struct bio, bi_iter);
  const __u32 done = bpf_core_field_exists(struct bvec_iter___old, bi_bvec_done)
                         ? FIELD_AT(iterator, struct bvec_iter___old, bi_bvec_done)
                         : FIELD_AT(iterator, struct bvec_iter, bi_offset);
  found.position = ((index + (first - page) / bpf_core_type_size(struct page)) << page_shift) +
                   (__u32)FIELD_AT(part, struct bio_vec, bv_offset) + done;
  return found;
}

/* Whether no file system or volume manager holds it. A program that has opened it exclusively holds
 * it through that open file. */
static __always_inline int is_raw(const struct block_device* device) {
  const __u64 holder = (__u64)device->bd_holder;
  if (!holder) return 1;
  const __u64 inode = FIELD_AT(holder, struct file, f_inode);
  return (__s64)inode < 0 && type_of_inode(inode) == KERNEL_BLOCK_DEVICE;
}

/* An actor that is no task. The name may be empty: the cgroup is known even then. */
static __always_inline __u32 actor_called(const struct bio* bio, __u64 start, __u64 end) {
  struct fc_actor actor = {.process = {start, end}};
  return actor_id(&actor, cgroup_of_bio(bio));
}

/* "[journal]" and "[metadata]", as words. */
#define JOURNAL 0x6C616E72756F6A5B, 0x5D
#define METADATA 0x7461646174656D5B, 0x5D61

/* A kworker runs anybody's work, so its name says nothing. */
static __always_inline __u32 submitter_of(const struct bio* bio, const struct task_struct* task) {
  return task->flags & KERNEL_TASK_WORKER ? actor_called(bio, 0, 0) : actor_of_task(task);
}

static __always_inline int is_jbd2(const struct task_struct* task) {
  return task->flags & KERNEL_TASK_KTHREAD &&
         *(const __u32*)task->comm == ('j' | 'b' << 8 | 'd' << 16 | '2' << 24);
}

/* A read is its submitter's. A write holds the changes of many, so it is nobody's. */
static __always_inline __u64 metadata_source(const struct bio* bio, const struct task_struct* task,
                                             int writes) {
  if (!writes) return FC_SOURCE(submitter_of(bio, task), FC_METADATA);
  /* Of XFS's and ext4's own blocks, only the journal's are marked as idle. */
  if (HAS_FLAG(bio->bi_opf, __REQ_IDLE) || is_jbd2(task))
    return FC_SOURCE(actor_called(bio, JOURNAL), FC_METADATA);
  return FC_SOURCE(actor_called(bio, METADATA), FC_METADATA);
}

/* 0 unless `dio` is one. Btrfs and the cgroups' throttle pass direct bios on from a kworker. */
static __always_inline __u64 direct_source(const struct bio* bio, const struct task_struct* task,
                                           __u64 dio) {
  const __u64 inode = inode_of_dio(dio);
  if (!inode) return 0;
  const __u32 file = file_id(inode);
  if (!(task->flags & KERNEL_TASK_KTHREAD)) return FC_SOURCE(actor_of_task(task), file);
  struct fc_actor actor = {};
  const __u64 waiter = FIELD_AT(dio, struct iomap_dio, submit.waiter);
  const __u64 leader = (__s64)waiter < 0 ? FIELD_AT(waiter, struct task_struct, group_leader) : 0;
  /* Linux 7 has a shorter record for simple requests, with something else in that place. */
  if ((__s64)leader < 0 && FIELD_AT(leader, struct task_struct, group_leader) == leader &&
      !(FIELD_AT(waiter, struct task_struct, flags) & KERNEL_TASK_WORKER)) {
    const __u64 comm = bpf_core_field_offset(struct task_struct, comm);
    bpf_probe_read_kernel_str(actor.process, sizeof(actor.process), (const void*)(leader + comm));
    bpf_probe_read_kernel_str(actor.thread, sizeof(actor.thread), (const void*)(waiter + comm));
  }
  return FC_SOURCE(actor_id(&actor, cgroup_of_bio(bio)), file);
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

static __always_inline __u64 source_of(const struct bio* bio, const struct task_struct* task,
                                       int* written_back) {
  const int writes = bio->bi_opf & 1;
  const int has_data = carries_data(bio->bi_opf) && bio->bi_iter.bi_size > 0;
  if (HAS_FLAG(bio->bi_opf, __REQ_META)) return metadata_source(bio, task, writes);
  const int raw = is_raw(bio->bi_bdev);
  struct cached_page page = {};
  if (has_data) {
    const __u64 direct = raw ? 0 : direct_source(bio, task, (__u64)bio->bi_private);
    if (direct) return direct;
    /* iomap and the block device itself mark their direct writes so. */
    if (!raw || (writes && !HAS_FLAG(bio->bi_opf, __REQ_IDLE)))
      page = first_page_of(address_of(bio), writes);
  }
  const __u32 type = page.inode ? type_of_inode(page.inode) : 0;
  if (page.under_io && type == (raw ? KERNEL_BLOCK_DEVICE : KERNEL_REGULAR_FILE)) {
    __u32 actor = writes ? dirtier_of(file_of_page(&page), page.position >> page_shift)
                         : submitter_of(bio, task);
    if (!actor) actor = actor_called(bio, 0, 0);
    *written_back = writes;
    return FC_SOURCE(actor, raw ? FC_RAW_DEVICE : id_of_cached_file(page.inode));
  }
  if (raw) return FC_SOURCE(submitter_of(bio, task), FC_RAW_DEVICE);
  if (type == KERNEL_BLOCK_DEVICE || is_jbd2(task)) return metadata_source(bio, task, writes);
  const __u64 simple = writes ? 0 : simple_dio_of(bio);
  const __u64 direct = has_data ? direct_source(bio, task, simple ? simple : btrfs_dio_of(bio)) : 0;
  return direct ? direct : FC_SOURCE(submitter_of(bio, task), FC_UNKNOWN);
}

/* From Linux 6.9 the block layer reads the clock once for a batch of requests, and so do we. */
static __always_inline __u64 batch_time_ns(const struct task_struct* task) {
  const struct blk_plug* plug = task->plug;
  const __u64 cached_ns = bpf_core_field_exists(plug->cur_ktime) && plug ? plug->cur_ktime : 0;
  return cached_ns ? cached_ns : bpf_ktime_get_ns();
}

/* For a standby probe. An origin that waits for its issue is this bio's, unless an earlier bio with
 * those pages went to a device that is not traced; so it must be fresh too. */
static __always_inline int was_just_noted(const struct bio* bio) {
  const struct origin* origin =
      find_origin(origin_key(bio->bi_opf, address_of(bio), address_of(bio->bi_io_vec)));
  return origin && !origin->issued && bpf_ktime_get_ns() - origin->submitted_ns < 2000;
}

static __always_inline int note_bio(const struct bio* bio) {
  const struct task_struct* task = bpf_get_current_task_btf();
  const unsigned int flags = bio->bi_opf;
  const __u64 key = origin_key(flags, address_of(bio), address_of(bio->bi_io_vec));
  const int flushes = HAS_FLAG(flags, __REQ_PREFLUSH) || HAS_FLAG(flags, __REQ_FUA);
  /* A stacked device passes its clones on while the first bio is being submitted. */
  const struct origin* parent =
      carries_data(flags) && bio->bi_max_vecs == 0 && task->bio_list ? find_origin(key) : 0;
  int written_back = 0;
  const __u64 source = parent ? parent->source : source_of(bio, task, &written_back);
  const __u64 now_ns = batch_time_ns(task);
  if (key && !parent) keep_origin(key, source, now_ns, written_back);
  /* A flush has no bio, and serves all who have asked. It counts for the latest. */
  if (flushes) keep_origin(address_of(bio->bi_bdev->bd_disk), source, now_ns, 0);
  return 0;
}
