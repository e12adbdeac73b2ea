/* Leaving and removing the clues that held.bpf.h follows. */
#pragma once

#include "bpf/volumes/held.bpf.h"

/* Two processors may take one free way at once. What is made from one of their bios is then lost,
 * but never taken for another's. */
__attribute__((noinline)) int set_clue(__u64 hash, __u64 key, int present) {
  __u64* clues = clues_near(hash);
  if (!clues) return 0;
  const __u64 clue = hash >> HELD_KEY_BITS << HELD_KEY_BITS | key;
  const __u64 replaced = present ? 0 : clue;
#pragma unroll
  for (int way = 0; way < FC_CLUE_WAYS; ++way) {
    if (clues[way] != replaced) continue;
    clues[way] = clue ^ replaced;
    return 0;
  }
  if (present) clues[scramble(key) & (FC_CLUE_WAYS - 1)] = clue;
  return 0;
}

__attribute__((noinline)) int set_sector_clues(__u32 volume, __u64 sector, __u32 sectors, __u64 key,
                                               int present) {
  struct fc_stack_tables* tables = the_tables();
  if (!tables || !sectors) return 0;
  __u32 level = 0;
  while (level < LEVELS - 1 && sectors > 16U << 2 * level) ++level;
  struct fc_volume_state* state = state_of(tables, volume);
  if (!(state->levels >> level & 1)) state->levels |= 1 << level;
  __u64 granule = granule_of(sector, level);
  const __u64 last = granule_of(sector + sectors - 1, level);
  for (int done = 0; done < MOST_GRANULES && granule <= last; ++done, ++granule)
    set_clue(granule_hash(volume, level, granule), key, present);
  return 0;
}

static __always_inline void set_clues(const struct fc_held_bio* held, __u64 key, int present) {
  if (held->lends_pages) set_clue(scramble(held->pages), key, present);
  set_sector_clues(held->volume, held->sector, held->bytes / 512, key, present);
}
