/* Gives each write to a chosen disk the stream that the daemon's map has for it. It is attached
 * after the probes, so they have just found the write's source. */

#include <linux/bpf.h>

#include <bpf/bpf_core_read.h>

#include "bpf/kernel.h"
#include "bpf/tag/kinds.bpf.h"
#include "bpf/tags.h"

/* The kernel lets only GPL-compatible programs call a module. */
char LICENSE[] SEC("license") = "Dual BSD/GPL";

/* A second build, with DRY_RUN, only counts what it would tag. Even to look for a module's function
 * takes CAP_SYS_ADMIN. */
#ifndef DRY_RUN
/* In kmod/flashcast_tag.c, which checks all that could make a write fail. */
extern void flashcast_tag_write(struct bio* bio, __u32 stream, __u32 hint) __ksym;
#endif

/* By the disk's sequence number, which unlike its name is never used again. */
struct {
  __uint(type, BPF_MAP_TYPE_HASH_OF_MAPS);
  __uint(max_entries, FC_MAX_CHANNELS);
  __type(key, __u32);
  __array(
      values, struct {
        __uint(type, BPF_MAP_TYPE_ARRAY);
        __uint(map_flags, BPF_F_MMAPABLE);
        __uint(max_entries, 1);
        __uint(key_size, sizeof(__u32));
        __uint(value_size, sizeof(struct fc_stream_map));
      });
} stream_maps SEC(".maps");

/* Recent answers, since hashing names takes long. Each word has a row under a hash of the question.
 */
enum { KNOWN_ROWS = 16384, ROW_BITS = 10 };
__u64 known_rows[KNOWN_ROWS];

/* 0 if the map has none. */
static __always_inline __u32 row_with(const struct fc_stream_map* map, __u32 key) {
  __u64 row = 0;
#pragma unroll
  for (__u32 step = FC_MAP_ROWS / 2; step > 0; step /= 2) {
    __u64 next = row + step;
    OPAQUE(next);
    /* Without a branch, or the verifier would follow a thousand paths. */
    const __u64 fits = (next - map->rows) & ((__u64)map->keys[next & (FC_MAP_ROWS - 1)] - key - 1);
    row += step * (fits >> 63);
  }
  OPAQUE(row);
  return map->keys[row & (FC_MAP_ROWS - 1)] == key ? row : 0;
}

static __always_inline __u32 row_of_kind(const struct fc_stream_map* map, __u32 pattern, __u32 kind,
                                         __u32 age_class) {
  __u32 row = age_class ? row_with(map, aged_kind(kind, age_class)) : 0;
  if (!row && age_class) row = row_with(map, aged_kind(kind, ANY_READ_AGE));
  if (!row) row = row_with(map, kind);
  return row ? row : row_with(map, pattern);
}

static __always_inline __u32 row_of(const struct fc_stream_map* map, __u32 disk,
                                    const struct bio* bio) {
  const struct origin* origin = map->rows > 1 ? origin_of(address_of(bio->bi_io_vec), bio) : 0;
  if (!origin) return 0;
  const __u64 source = origin->source;
  /* Where hints are our own tags, the daemon cannot tell them from a program's. */
  const __u32 hint =
      bpf_core_field_exists(bio->bi_write_hint) && !map->tags_are_hints ? bio->bi_write_hint : 0;
  const __u32 age_class = class_of_age(origin->read_age);
  const __u64 traits = disk << 9 | age_class << 3 | hint;
  const __u64 question = scramble(source + (traits << 32 | map->generation) * 0x9E3779B97F4A7C15);
  __u64* known = &known_rows[question & (KNOWN_ROWS - 1)];
  const __u64 word = *(volatile __u64*)known;
  if (word >> ROW_BITS == question >> ROW_BITS) return word & (FC_MAP_ROWS - 1);

  struct write_kind kind = {};
  const int has_file = add_file(source, &kind);
  const int has_writer = add_writer(source >> 32, &kind);
  const __u32 telling_hint = add_hint(hint, &kind);
  __u32 row = row_with(map, kind.file);
  if (!row) row = row_of_kind(map, kind.pattern, kind.kind, age_class);
  if (!row && kind.family) row = row_of_kind(map, kind.family, kind.family_kind, age_class);
  if (!row) row = row_with(map, telling_hint);
  if (has_file && has_writer) *known = question >> ROW_BITS << ROW_BITS | row;
  return row;
}

SEC("tp_btf/block_bio_queue")
int on_write(const __u64* arguments) {
  struct bio* bio = (struct bio*)arguments[0];
  const __u32 bytes = bio->bi_iter.bi_size;
  if ((bio->bi_opf & KERNEL_OP_MASK) != KERNEL_OP_WRITE || bytes == 0) return 0;
  const __u32 disk = bio->bi_bdev->bd_disk->diskseq;
  const __u32 zero = 0;
  void* array = bpf_map_lookup_elem(&stream_maps, &disk);
  struct fc_stream_map* map = array ? bpf_map_lookup_elem(array, &zero) : 0;
  if (!map || !map->generation) return 0;

  /* By now, a partition's sector has become the disk's. */
  const __u64 sector = bio->bi_iter.bi_sector;
  __u64 place =
      (__u64)row_of(map, disk, bio) * FC_MAP_RANGES + (sector / 8 >> (map->range_shift & 63));
  OPAQUE(place);
  __u32 tag = map->tags[place & (FC_MAP_TAGS - 1)];
  if (map->keeps_sequence) {
    if (sector == map->last_end) tag = map->last_tag;
    map->last_end = sector + bytes / 512;
    map->last_tag = tag;
  }

#ifdef DRY_RUN
  __sync_fetch_and_add(&map->dry_run_bytes[tag & (FC_TAG_VALUES - 1)], bytes);
#else
  flashcast_tag_write(bio, map->tags_are_hints ? 0 : tag, map->tags_are_hints ? tag : 0);
#endif
  return 0;
}
