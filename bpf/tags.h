/* What the tagging program shares with user space: each disk's stream map. */
#pragma once

#include "bpf/events.h"

enum {
  FC_MAP_ROWS = 1024,
  FC_MAP_RANGES = 256,
  FC_MAP_TAGS = FC_MAP_ROWS * FC_MAP_RANGES,
  FC_TAG_VALUES = 32
};

/* A tag is a write stream, or a lifetime hint; 0 is for none. The daemon changes a map in place, so
 * a write that meets a change may get a tag of the old map, of the new one, or of another row. */
struct fc_stream_map {
  __u32 generation; /* 0 while nothing is to be tagged. It changes with the keys. */
  __u32 rows;
  __u8 range_shift;    /* A range's pages of 4 KiB, as a power of two. */
  __u8 keeps_sequence; /* A write that starts where the last one ended gets the same tag. */
  __u8 tags_are_hints;
  __u8 unused[5];
  __u32 keys[FC_MAP_ROWS]; /* Rising, from 0 for all other writes. */
  /* By row, and then by range. A map with one row may have as many ranges as there is room for. */
  __u8 tags[FC_MAP_TAGS];

  /* The program writes only these. */
  __u64 last_end;
  __u64 last_tag;
  __u64 dry_run_bytes[FC_TAG_VALUES];
};

static_assert(sizeof(struct fc_stream_map) == 266528, "shared layout");
