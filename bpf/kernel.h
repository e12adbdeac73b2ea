/* The few kernel types that the probes read. CO-RE finds each field and enumerator by name when the
 * probes are loaded, so neither the order here nor the build machine's kernel matters. */
#pragma once

#include <linux/types.h>

enum __attribute__((packed)) rw_hint { WRITE_LIFE_NOT_SET };

#pragma clang attribute push(__attribute__((preserve_access_index)), apply_to = record)

struct kernfs_node {
  __u64 id;
};
struct cgroup {
  struct kernfs_node* kn;
};
struct cgroup_subsys_state {
  struct cgroup* cgroup;
};
struct blkcg {
  struct cgroup_subsys_state css;
};
struct blkcg_gq {
  struct blkcg* blkcg;
};
struct bio {
  struct blkcg_gq* bi_blkg;
  enum rw_hint bi_write_hint; /* From 6.9. */
  __u8 bi_write_stream;       /* From 6.16. */
};
struct bio___old {
  unsigned short bi_write_hint; /* Until 5.17. */
};
struct queue_limits {
  unsigned int logical_block_size;
};
struct gendisk {
  char disk_name[32];
};
struct request_queue {
  struct gendisk* disk;
  struct queue_limits limits;
};
struct blk_mq_hw_ctx {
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

enum req_flag_bits { __REQ_SYNC, __REQ_META, __REQ_FUA, __REQ_PREFLUSH, __REQ_RAHEAD };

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
};
