/* What each thread has been reading from each file system. The collector of read ages adds the
 * reads, and the collector of sources takes the age when the thread writes there. */
#pragma once

#include "bpf/kernel_memory.bpf.h"
#include "bpf/read_ages.h"

/* The loader of sources clears this if that collector can never run. */
const volatile __u32 finds_read_ages = 1;

enum { READERS = 16384, LOG_FRACTION_BITS = 8, SECOND_SHIFT = 30, RECENT_SECONDS = 60 };

/* Only its own thread changes it, unless another has the same place in the table. An age is the
 * binary logarithm of a file's, in fixed point, so that means are geometric. */
struct reader {
  __u64 key;
  __u64 last_read; /* A hash of it. */
  __u32 read_second;
  __u32 write_second;
  /* Of the reads since its last write. */
  __u64 fresh_pages;
  __u64 fresh_ages;
  /* Of the file that it wrote last. */
  __u64 file;
  __u32 age;
  __u32 weight;  /* The pages behind that age. 0 if there is none. */
  __u64 unspent; /* The pages that it has read, less those that it has written. */
};

static_assert(sizeof(struct reader) == 64, "no two threads share a cache line");

struct {
  __uint(type, BPF_MAP_TYPE_ARRAY);
  __uint(map_flags, BPF_F_MMAPABLE); /* Which aligns it. */
  __uint(max_entries, READERS);
  __type(key, __u32);
  __type(value, struct reader);
} readers SEC(".maps");

/* A program's libraries and settings are old, and mostly lie on another file system. */
static __always_inline __u64 reader_key(__u64 file_system) {
  return file_system * 0x9E3779B97F4A7C15 + bpf_get_current_task_btf()->pid;
}

/* Threads that were started together never have the same place. */
static __always_inline struct reader* reader_near(__u64 key) {
  const __u32 index = (key + (key >> 32)) & (READERS - 1);
  return bpf_map_lookup_elem(&readers, &index);
}

/* A new file often has a deleted one's address. */
static __always_inline __u64 file_key(__u64 inode, __u32 generation) {
  return inode ^ (__u64)generation << 32;
}

/* A new file goes by what has been read since the last write. If that is nothing, it is taken to be
 * made of the same input as the one before, until as much has been written as was read. */
static __always_inline void begin_file(struct reader* reader, __u64 file) {
  reader->file = file;
  const __u64 left = reader->unspent < reader->weight ? reader->unspent : reader->weight;
  reader->weight = (left + 7) / 8;
  if (reader->fresh_pages && reader->fresh_pages < reader->unspent)
    reader->unspent = reader->fresh_pages;
}

static __always_inline void take_fresh_reads(struct reader* reader) {
  /* A file that is written for ever follows about so many of the latest pages. */
  enum { MOST_WEIGHT = 16384 };
  const __u64 pages = reader->weight + reader->fresh_pages;
  reader->age = ((__u64)reader->age * reader->weight + reader->fresh_ages) / pages;
  reader->weight = pages < MOST_WEIGHT ? pages : MOST_WEIGHT;
  reader->unspent += reader->fresh_pages;
  reader->fresh_pages = reader->fresh_ages = reader->last_read = 0;
}

/* For the current task's write of so many pages. Returns the age as read_ages.h has it. */
__attribute__((noinline)) int read_age_for(__u64 inode, __u32 pages) {
  if (!finds_read_ages) return 0;
  const __u64 key = reader_key(FIELD_AT(inode, struct inode, i_sb));
  struct reader* reader = reader_near(key);
  if (!reader || reader->key != key) return 0;
  reader->write_second = bpf_ktime_get_ns() >> SECOND_SHIFT;
  if (reader->write_second - reader->read_second > RECENT_SECONDS) {
    reader->key = 0;
    return 0;
  }
  const __u64 file = file_key(inode, FIELD_AT(inode, struct inode, i_generation));
  if (reader->file != file) begin_file(reader, file);
  if (reader->fresh_pages) take_fresh_reads(reader);
  reader->unspent -= pages < reader->unspent ? pages : reader->unspent;
  if (!reader->weight) return 0;
  const __u32 step = 1 + (reader->age * FC_AGE_STEPS >> LOG_FRACTION_BITS);
  return step < 255 ? step : 255;
}
