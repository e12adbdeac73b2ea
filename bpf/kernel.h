/* The few kernel types that the probes read. CO-RE finds each field and enumerator by name when the
 * probes are loaded, so neither the order here nor the build machine's kernel matters. */
#pragma once

#include <linux/types.h>

enum __attribute__((packed)) rw_hint { WRITE_LIFE_NOT_SET };

#pragma clang attribute push(__attribute__((preserve_access_index)), apply_to = record)

struct kernfs_node {
  __u64 id;
  const char* name;
};
struct cgroup_root {
  int hierarchy_id;
};
struct cgroup {
  struct kernfs_node* kn;
  struct cgroup_root* root;
};
struct cgroup_subsys_state {
  struct cgroup* cgroup;
  struct cgroup_subsys_state* parent;
};
struct css_set {
  struct cgroup_subsys_state* subsys[1];
  struct cgroup* dfl_cgrp;
};
struct blk_plug {
  __u64 cur_ktime;
};
struct mm_struct {
  unsigned long arg_start;
  unsigned long arg_end;
};
struct fdtable {
  unsigned int max_fds;
  struct file** fd;
};
struct files_struct {
  struct fdtable* fdt;
};
struct pt_regs___x86 {
  unsigned long di;
  unsigned long orig_ax;
  unsigned long cs;
};
struct pt_regs___arm64 {
  __u64 pstate;
  __u64 orig_x0;
  __s32 syscallno;
};
struct task_struct {
  unsigned int __state; /* From 5.14. */
  int on_cpu;           /* A byte on the newest kernels. */
  unsigned int in_iowait : 1;
  struct blk_plug* plug;
  unsigned int flags;
  int pid;
  int tgid;
  unsigned long nvcsw;
  unsigned long nivcsw;
  __u64 start_boottime;
  __u64 self_exec_id; /* It counts the execs. */
  struct mm_struct* mm;
  struct files_struct* files;
  struct task_struct* real_parent;
  struct task_struct* group_leader;
  char comm[16];
  struct css_set* cgroups;
  struct bio_list* bio_list;
};

/* Any type that starts with a plain word would do. */
struct timespec64 {
  __u64 tv_sec;
};

struct super_block {
  __u32 s_dev;
  unsigned char s_blocksize_bits;
  struct block_device* s_bdev;
  void* s_fs_info;
  char s_id[32];
};
struct hlist_node {
  struct hlist_node* next;
};
struct hlist_head {
  struct hlist_node* first;
};
struct qstr {
  __u64 hash_len;
  const unsigned char* name;
};
struct dentry {
  struct inode* d_inode;
  struct dentry* d_parent;
  struct qstr d_name;
  struct super_block* d_sb;
  struct hlist_node d_alias;
};
struct dentry___old {
  union {
    struct hlist_node d_alias;
  } d_u;
};
struct address_space {
  struct inode* host;
};
struct rw_semaphore {
  struct {
    __s64 counter;
  } owner;
};
struct inode {
  struct rw_semaphore i_rwsem;
  unsigned short i_mode;
  unsigned int i_flags;
  unsigned long i_ino;
  __u32 i_rdev;
  __u32 i_generation;
  struct super_block* i_sb;
  __s64 i_size;
  __s64 i_mtime_sec; /* From 6.11, as is the next. */
  __u32 i_mtime_nsec;
  struct address_space* i_mapping;
  struct hlist_head i_dentry;
};
struct path {
  struct dentry* dentry;
};
struct file {
  struct path f_path;
  struct inode* f_inode;
  struct address_space* f_mapping;
};
struct kiocb {
  struct file* ki_filp;
  __s64 ki_pos;
  int ki_flags;
};
struct iov_iter {
  _Bool data_source; /* It is for a write. */
  unsigned long count;
};
struct iomap_dio {
  struct kiocb* iocb;
  struct {
    struct task_struct* waiter;
  } submit;
};
struct folio {
  unsigned long index;
  unsigned long _flags_1; /* Its low byte is a large folio's order. */
};
struct folio___old {
  unsigned char _folio_order; /* Until 6.5. */
};
struct page {
  struct address_space* mapping;
  unsigned long compound_info;
  unsigned long __folio_index;
};
struct page___old {
  unsigned long compound_head;
  unsigned long index;
};

struct block_device {
  struct gendisk* bd_disk;
  __u64 bd_start_sect;
  void* bd_holder;
  __u32 bd_dev;
};
struct bio_vec {
  struct page* bv_page;
  unsigned int bv_len;
  unsigned int bv_offset;
};
struct bvec_iter {
  __u64 bi_sector;
  unsigned int bi_size;
  unsigned int bi_idx;
  unsigned int bi_offset;
};
struct bvec_iter___old {
  unsigned int bi_bvec_done;
};
struct blkcg {
  struct cgroup_subsys_state css;
  struct hlist_head blkg_list;
};
struct blkcg_gq {
  struct request_queue* q;
  struct hlist_node blkcg_node;
  struct blkcg* blkcg;
  struct blkcg_gq* parent;
  struct blkg_policy_data* pd[1];
};
struct throtl_grp {
  struct throtl_data* td;
  unsigned long disptime;
  _Bool has_rules_bps[2]; /* From 6.1, as is the next. */
  _Bool has_rules_iops[2];
};
struct bio_set {
  unsigned int front_pad;
};
struct bio {
  struct bio* bi_next;
  struct block_device* bi_bdev; /* From 5.12. */
  unsigned int bi_opf;
  __u8 bi_status;
  struct bvec_iter bi_iter;
  void* bi_private;
  unsigned short bi_max_vecs;
  struct bio_vec* bi_io_vec;
  struct blkcg_gq* bi_blkg;
  enum rw_hint bi_write_hint; /* From 6.9. */
  __u8 bi_write_stream;       /* From 6.16. */
  struct bio_set* bi_pool;
};
struct iomap_dio_simple {
  struct bio bio;
};
struct bio___old {
  unsigned short bi_write_hint; /* Until 5.17. */
};
struct queue_limits {
  unsigned int logical_block_size;
  unsigned short max_discard_segments;
};
struct gendisk {
  struct request_queue* queue;
  struct block_device* part0; /* A pointer from 5.11. */
  char disk_name[32];
  __u64 diskseq; /* From 5.15. */
};
struct request_queue {
  int id;
  const struct blk_mq_ops* mq_ops; /* Null for a device that only passes bios on. */
  struct gendisk* disk;
  struct queue_limits limits;
  struct throtl_data* td;
  struct blk_mq_tags* sched_shared_tags; /* From 5.16. */
};
struct blk_mq_hw_ctx {
  unsigned long flags;
  unsigned int queue_num;
};
struct request {
  struct blk_mq_hw_ctx* mq_hctx;
  int tag;
  int internal_tag;
  __u64 start_time_ns;
  struct request_queue* q;
  struct gendisk* rq_disk; /* Gone since 5.17. */
  struct bio* bio;
  unsigned int cmd_flags;
  unsigned int __data_len;
  __u64 __sector;
};

#pragma clang attribute pop

enum req_flag_bits {
  __REQ_SYNC,
  __REQ_META,
  __REQ_IDLE,
  __REQ_FUA,
  __REQ_PREFLUSH,
  __REQ_RAHEAD,
  __REQ_SWAP
};
enum pageflags {
  PG_locked,
  PG_writeback,
  PG_head,
  PG_swapbacked,
  PG_swapcache,
  PG_slab /* Until 6.9. */
};
enum cgroup_subsys_id { io_cgrp_id };

/* Renumbered in 6.8, so it is looked up. The enum was called req_opf before 6.0. */
enum req_op { REQ_OP_ZONE_APPEND };
enum req_opf { REQ_OP_ZONE_APPEND___old };

/* These have kept their values in every kernel that has the ring buffer. */
enum {
  KERNEL_OP_MASK = 0xff,
  KERNEL_OP_READ = 0,
  KERNEL_OP_WRITE = 1,
  KERNEL_OP_FLUSH = 2,
  KERNEL_OP_DISCARD = 3,
  KERNEL_OP_SECURE_ERASE = 5,
  KERNEL_OP_WRITE_ZEROES = 9,
  KERNEL_OP_DRV_OUT = 35,
  KERNEL_TASK_IO_WORKER = 0x10,
  KERNEL_TASK_KTHREAD = 0x200000,
  KERNEL_UNINTERRUPTIBLE = 0x2, /* In a task's state, as is the next. */
  KERNEL_NO_LOAD = 0x400,
  KERNEL_IOCB_DIRECT = 1 << 17,
  KERNEL_MAPPING_FLAGS = 3,    /* In a page's `mapping`, when that is no file's. */
  KERNEL_SHARED_TAGS = 1 << 3, /* In a hardware queue's flags. */
  KERNEL_ROOT_CGROUP = 1,
  KERNEL_STRIPE_SYNCING = 3, /* A bit of its state. */
  KERNEL_SWAP_FILE = 1 << 8, /* In an inode's flags. */
  KERNEL_FILE_TYPE = 0170000,
  KERNEL_REGULAR_FILE = 0100000,
  KERNEL_BLOCK_DEVICE = 0060000,
  KERNEL_DIRECTORY = 0040000,
};
