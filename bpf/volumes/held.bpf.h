/* The bios that volumes hold, and how one is found again from a bio that it has caused.
 *
 * A clone shares its list of pages. A copy, as dm-crypt and RAID 5 make, has only its sector in the
 * volume. So a held bio leaves a clue under each of those: its key, below 16 bits of the hash. The
 * volume is cut into granules of 4 KiB at level 0, and of four times as much at each level above. A
 * bio takes the lowest level at which it touches at most three. */
#pragma once

#include "bpf/bio.bpf.h"
#include "bpf/volumes.h"

/* The reader fills these while the host has volumes. */
#define ON_DEMAND(name, kind, key_type, element) \
  struct {                                       \
    __uint(type, BPF_MAP_TYPE_ARRAY_OF_MAPS);    \
    __uint(max_entries, 1);                      \
    __type(key, __u32);                          \
    __array(                                     \
        values, struct {                         \
          __uint(type, kind);                    \
          __uint(max_entries, 1);                \
          __uint(key_size, sizeof(key_type));    \
          __uint(value_size, sizeof(element));   \
        });                                      \
  } name SEC(".maps")

ON_DEMAND(layers, BPF_MAP_TYPE_HASH, __u32, struct fc_layer);
ON_DEMAND(held_bios, BPF_MAP_TYPE_HASH, __u64, struct fc_held_bio);
ON_DEMAND(stack_tables, BPF_MAP_TYPE_ARRAY, __u32, struct fc_stack_tables);

static __always_inline void* look_up(void* on_demand, const void* key) {
  void* map = own_element(on_demand);
  if (!map) return 0;
  void* element = bpf_map_lookup_elem(map, key);
  OPAQUE(element); /* As in element_of. */
  return element;
}

static __always_inline const struct fc_layer* layer_of(__u32 device) {
  return look_up(&layers, &device);
}

static __always_inline struct fc_held_bio* held_bio(__u64 key) { return look_up(&held_bios, &key); }

static __always_inline struct fc_stack_tables* the_tables(void) {
  const __u32 zero = 0;
  return look_up(&stack_tables, &zero);
}

static __always_inline struct fc_volume_state* state_of(struct fc_stack_tables* tables,
                                                        __u64 volume) {
  OPAQUE(volume);
  return &tables->volumes[volume & (FC_MAX_CHANNELS - 1)];
}

static __always_inline struct fc_remap* remap_of(struct fc_stack_tables* tables, __u64 bio) {
  return &tables->remaps[scramble(bio) & (FC_REMAPS - 1)];
}

enum { HELD_KEY_BITS = 48, LEVELS = 11, MOST_GRANULES = 3 };

static __always_inline __u64 held_key(__u64 bio) { return bio & ((1ULL << HELD_KEY_BITS) - 1); }

static __always_inline __u64 granule_of(__u64 sector, __u32 level) {
  return sector >> (3 + 2 * level);
}

static __always_inline __u64 granule_hash(__u64 volume, __u64 level, __u64 granule) {
  return scramble(scramble(volume << 4 | level) + granule);
}

static __always_inline __u64* clues_near(__u64 hash) {
  struct fc_stack_tables* tables = the_tables();
  return tables ? tables->clues[hash & (FC_CLUE_SETS - 1)] : 0;
}

/* What a search is for: a sector of a volume, or else a list of pages. */
#define BY_SECTOR(volume, op) ((volume) << 8 | (op))
enum { BY_PAGES = 0 };

static __always_inline int accounts_for(const struct fc_held_bio* held, __u32 search, __u64 where) {
  if (search == BY_PAGES) return held->pages == where;
  /* RAID 5 names the start of a page, of which a bio may have only the end. */
  return search == BY_SECTOR((__u32)held->volume, held->op) && where >= (held->sector & ~7ULL) &&
         where < held->sector + held->bytes / 512;
}

/* A held bio's key, or 0. One that starts after the sector is only the second choice. */
__attribute__((noinline)) __u64 follow_clues(__u64 hash, __u32 search, __u64 where) {
  const __u64* clues = clues_near(hash);
  __u64 found = 0;
  if (!clues) return 0;
#pragma unroll
  for (int way = 0; way < FC_CLUE_WAYS; ++way) {
    const __u64 clue = clues[way];
    if (!clue || (clue ^ hash) >> HELD_KEY_BITS) continue;
    const struct fc_held_bio* held = held_bio(held_key(clue));
    if (!held || !accounts_for(held, search, where)) continue;
    found = held_key(clue);
    if (search == BY_PAGES || where >= held->sector) break;
  }
  return found;
}

static __always_inline __u64 held_with_pages(__u64 pages) {
  return follow_clues(scramble(pages), BY_PAGES, pages);
}

__attribute__((noinline)) __u64 held_at_sector(__u32 volume, __u32 op, __u64 sector) {
  struct fc_stack_tables* tables = the_tables();
  const __u64 levels = tables ? state_of(tables, volume)->levels : 0;
  for (__u32 level = 0; level < LEVELS; ++level) {
    if (!(levels >> level & 1)) continue;
    const __u64 key = follow_clues(granule_hash(volume, level, granule_of(sector, level)),
                                   BY_SECTOR(volume, op), sector);
    if (key) return key;
  }
  return 0;
}
