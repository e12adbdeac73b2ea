/* What the collector of sources has found out. The collector of requests and the tagging program
 * are given the same maps. */
#pragma once

#include "bpf/bio.bpf.h"
#include "bpf/sources.h"

#define NAMES(name, count, id, element)  \
  struct {                               \
    __uint(type, BPF_MAP_TYPE_LRU_HASH); \
    __uint(max_entries, count);          \
    __type(key, id);                     \
    __type(value, element);              \
  } name SEC(".maps")

#define TABLE(name, count, element)   \
  struct {                            \
    __uint(type, BPF_MAP_TYPE_ARRAY); \
    __uint(max_entries, count);       \
    __type(key, __u32);               \
    __type(value, element);           \
  } name SEC(".maps")

NAMES(actors, 32768, __u32, struct fc_actor);
NAMES(commands, 4096, __u64, struct fc_command);
NAMES(paths, 8192, __u32, struct fc_path);
/* Heavy files, where a flood of small files cannot push them out. */
NAMES(lasting_paths, 4096, __u32, struct fc_path);
NAMES(cgroup_paths, 2048, __u64, struct fc_path);

enum { ORIGIN_SETS = 32768 };

enum origin_trait {
  WRITTEN_BACK = 1, /* Its pages may have several dirtiers. */
  PASSED_DOWN = 2,  /* By a volume, whose bios for its members are often the root cgroup's. */
  LENT = 4,         /* A loop device has given its pages to a bio of its backing file. */
  FREED = 8,        /* It discards space that several may have freed. */
};

struct origin {
  __u64 key;
  __u64 source;
  __u64 submitted_ns;
  /* 0 if that time is exact. Otherwise it is from a few bios before, and this is the submitter's
   * `running_spell` then. If it was passed down, the time is exact, and this is the low part of the
   * ID of the cgroup to charge. If it is of freed space, the time is exact too, and this is the
   * number of the disk that it entered, which under NVMe multipath is not the one that issues it.
   */
  __u32 spell;
  __u8 cgroup_high;
  __u8 read_age; /* See read_ages.h. */
  __u8 issued;   /* So it may be replaced. A split bio still finds it until then. */
  __u8 traits;
};

static __always_inline __u64 passed_cgroup(const struct origin* origin) {
  return (__u64)origin->cgroup_high << 32 | origin->spell;
}

/* A task that sends ROUND_BIOS in under FAST_ROUND_NS has only the first of its next round timed.
 */
enum { ROUND_BIOS = 16, FAST_ROUND_NS = 320000 };

/* Never 0. It changes when the task sleeps. */
static __always_inline __u32 running_spell(const struct task_struct* task) {
  return (task->pid * 0x9E3779B1 + (__u32)task->nvcsw * 2) | 1;
}

struct origin_set {
  struct origin ways[2];
};

TABLE(origins, ORIGIN_SETS, struct origin_set);

/* Splits and clones, as under LVM, share the list of pages of the bio that they came from. */
static __always_inline __u64 origin_key(unsigned int flags, __u64 bio, __u64 pages) {
  return carries_data(flags) ? pages : bio;
}

/* As in fc_route. */
static __always_inline __u64 disk_key(const struct bio* bio) {
  __u64 name[2] = {};
  copy_text(bio->bi_bdev->bd_disk->disk_name, name, sizeof(name));
  return FC_DISK_KEY(name);
}

static __always_inline struct origin_set* origins_near(__u64 key) {
  /* Neighbours in a slab stay neighbours here, so that few pages of the table are in use. */
  const __u32 index = ((key >> 8) + ((key >> 16) * 0x9E3779B97F4A7C15 >> 40)) & (ORIGIN_SETS - 1);
  return bpf_map_lookup_elem(&origins, &index);
}

static __always_inline struct origin* find_origin(__u64 key) {
  struct origin_set* set = origins_near(key);
  if (!set || !key) return 0;
  if (set->ways[0].key == key) return &set->ways[0];
  return set->ways[1].key == key ? &set->ways[1] : 0;
}

/* A loop device's bios for its backing file point into the list of pages of its own bio, whose
 * other parts still need their origin. So theirs is kept elsewhere, under their disk's key too. */
static __always_inline __u64 borrowers_key(__u64 key, __u64 disk) { return scramble(key ^ disk); }

/* Of what `find_origin` gave. */
static __always_inline int may_be_lenders(const struct origin* origin) {
  return UNLIKELY(!origin || origin->traits & LENT);
}

static __always_inline struct origin* or_borrowers(struct origin* origin, __u64 key, __u64 disk) {
  struct origin* borrower = find_origin(borrowers_key(key, disk));
  return borrower && (!origin || borrower->submitted_ns >= origin->submitted_ns) ? borrower
                                                                                 : origin;
}

static __always_inline struct origin* origin_of(__u64 key, const struct bio* bio) {
  struct origin* origin = find_origin(key);
  return may_be_lenders(origin) ? or_borrowers(origin, key, disk_key(bio)) : origin;
}

/* The lesser of a set's two gives way. An empty place goes first, since an issued origin may be of
 * a split bio with parts to come. One that waits goes last, but not for ever: a bio for a disk that
 * is not traced is never marked as issued. */
static __always_inline __u64 claim_of(const struct origin* origin) {
  enum { PATIENCE_SHIFT = 33 }; /* Eight seconds. */
  return origin->key ? origin->submitted_ns + ((__u64)!origin->issued << PATIENCE_SHIFT) : 0;
}

static __always_inline void keep_origin(const struct origin* origin) {
  const __u64 key = origin->key;
  struct origin_set* set = origins_near(key);
  if (!set) return;
  struct origin* first = &set->ways[0];
  struct origin* second = &set->ways[1];
  const int takes_second =
      first->key != key && (second->key == key || claim_of(second) < claim_of(first));
  *(takes_second ? second : first) = *origin;
}

/* For a bio whose list of pages is not its own. One that `relays` is a loop device's, or like it.
 */
static __always_inline void keep_borrowers_origin(struct origin* origin, __u64 disk, int relays) {
  struct origin* lender = find_origin(origin->key);
  /* A volume's clone has no lender only if it was made from a relayed bio. */
  if (relays || (lender ? lender->traits & LENT : origin->traits & PASSED_DOWN)) {
    if (lender) lender->traits |= LENT;
    origin->key = borrowers_key(origin->key, disk);
  }
  keep_origin(origin);
}
