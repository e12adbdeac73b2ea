/* Who has freed which sectors. A file system that is mounted with `discard` sends those from a
 * kernel thread, once its journal has the deletion. */
#pragma once

#include "bpf/sources/paths.bpf.h"

/* A disk is cut into buckets of 4 KiB, of 16 KiB, and so on. An extent is kept in each that it
 * touches, of the largest size of which it covers two. Only at its ends can a neighbour take one.
 */
enum { FREED_PLACES = 65536, BUCKET_SIZES = 11, MOST_BUCKETS = 9 };

/* Times are in about a millisecond. XFS commits every 30 seconds. */
enum { FREED_TIME_SHIFT = 20, LONGEST_FREED = 120000 };

struct freed {
  __u64 disk; /* As `number_of_disk` gives it. */
  __u64 source;
  __u64 sector; /* In the whole disk. */
  __u32 sectors;
  __u32 time;
};

TABLE(freed_extents, FREED_PLACES, struct freed);

/* Of the disk that a block device lies on. It is never 0. */
static __always_inline __u32 number_of_disk(__u64 device) {
  const __u64 disk = FIELD_AT(device, struct block_device, bd_disk);
  return FIELD_AT(FIELD_AT(disk, struct gendisk, queue), struct request_queue, id) + 1;
}

static __always_inline __u32 bucket_shift(__u32 size) { return 3 + 2 * size; }

static __always_inline struct freed* freed_near(__u32 disk, __u32 size, __u64 sector) {
  const __u32 index = scramble(((__u64)disk << 48) + (sector >> bucket_shift(size) << 4) + size) &
                      (FREED_PLACES - 1);
  return bpf_map_lookup_elem(&freed_extents, &index);
}

/* The latest to have that sector; its source is 0 if there is none. */
static __always_inline struct freed find_freed(__u32 disk, __u64 sector) {
  const __u32 now = bpf_ktime_get_ns() >> FREED_TIME_SHIFT;
  struct freed latest = {.time = now - LONGEST_FREED};
  for (__u32 size = 0; size < BUCKET_SIZES; ++size) {
    const struct freed* freed = freed_near(disk, size, sector);
    if (freed && freed->disk == disk && sector - freed->sector < freed->sectors &&
        now - freed->time < now - latest.time)
      latest = *freed;
  }
  return latest;
}

/* Who freed it, or 0. */
__attribute__((noinline)) __u64 freer_of(__u32 disk, __u64 sector) {
  return finds_sources ? find_freed(disk, sector).source : 0;
}

/* Where that extent ends, or 0. */
__attribute__((noinline)) __u64 end_of_freed(__u32 disk, __u64 sector) {
  if (!finds_sources) return 0;
  const struct freed freed = find_freed(disk, sector);
  return freed.sector + freed.sectors;
}

/* One source for a whole discard, or 0. ext4 may go on through the free space that follows. */
static __always_inline __u64 freer_of_discard(const struct bio* bio) {
  const __u32 disk = number_of_disk(address_of(bio->bi_bdev));
  const __u64 sectors = bio->bi_iter.bi_size >> 9;
  __u64 source = freer_of(disk, bio->bi_iter.bi_sector);
  /* The ends of an extent may have been lost to a neighbour. */
  if (!source) source = freer_of(disk, bio->bi_iter.bi_sector + sectors / 2);
  return source ? source : freer_of(disk, bio->bi_iter.bi_sector + sectors - 1);
}
