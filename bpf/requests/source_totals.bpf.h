/* Totals by source, in a bounded table for each row. sources.h has its layout. */
#pragma once

#include "bpf/deletions/freed.bpf.h"
#include "bpf/requests/counting.bpf.h"
#include "bpf/sources/pages.bpf.h"

ARRAYS(source_sets, FC_MAX_CHANNELS, 1, struct fc_source_set);

enum {
  WEIGHT_OF_A_REQUEST = 16384,
  HEAVY_WEIGHT = 512 * 1024,
  MOST_BIOS = 1024,
  MOST_CHUNKS = 128
};

/* A channel's number and a row in one argument, of which a function may have only five. */
static __always_inline __u32 table_at(__u32 number, __u32 row) {
  return row * FC_MAX_CHANNELS + number;
}

static __always_inline __u32 table_of(const struct place* place) {
  return table_at(place->number, place->row);
}

enum source_level { BY_SOURCE, BY_ACTOR, THE_REST };

static __always_inline __u64 at_level(__u64 source, enum source_level level) {
  if (level == BY_SOURCE) return source;
  return FC_SOURCE(level == BY_ACTOR ? source >> 32 : FC_OVERFLOW, FC_OVERFLOW);
}

static __always_inline struct fc_source_set* set_for(__u32 table, __u64 source,
                                                     enum source_level level) {
  OPAQUE(table); /* What the compiler would keep between calls takes stack; see move_totals. */
  const __u32 channel_number = table & (FC_MAX_CHANNELS - 1);
  const struct fc_channel* channel = &channels[channel_number];
  const __u32 sets = channel->source_sets;
  const __u32 half = 2 * (table / FC_MAX_CHANNELS) + channel->source_half;
  const __u32 hash = source >> 32 ^ source;
  const __u32 index = level == BY_SOURCE  ? hash & (sets - 1)
                      : level == BY_ACTOR ? sets + (hash & (sets / 4 - 1))
                                          : sets + sets / 4;
  return element_of(&source_sets, channel_number, half * FC_SETS_IN_A_HALF(sets) + index);
}

/* The source's way, which may be a free one that it has just taken; or FC_SOURCE_WAYS. */
static __always_inline __u64 way_of(struct fc_source_set* set, __u64 source) {
#pragma unroll
  for (int way = 0; way < FC_SOURCE_WAYS; ++way) {
    if (set->sources[way] == source) return way;
    if (set->sources[way] != 0) continue;
    set->sources[way] = source;
    return way;
  }
  return FC_SOURCE_WAYS;
}

static __always_inline __u64 lightest_way(const struct fc_source_set* set) {
  const __u64 low = set->weights[1] < set->weights[0] ? 1 : 0;
  const __u64 high = set->weights[3] < set->weights[2] ? 3 : 2;
  return set->weights[high] < set->weights[low] ? high : low;
}

static __always_inline __u64 bounded_way(__u64 way) {
  OPAQUE(way);
  return way & (FC_SOURCE_WAYS - 1);
}

static __always_inline void move_totals(struct fc_source_set* from, __u64 from_way,
                                        struct fc_source_set* to, __u64 to_way) {
  from_way = bounded_way(from_way);
  to_way = bounded_way(to_way);
  to->weights[to_way] += from->weights[from_way];
  from->weights[from_way] = 0;
  /* Or the compiler keeps each field's address on the stack, which Linux 6.1 has no room for. */
  struct fc_source_op* from_ops = from->ops[from_way];
  struct fc_source_op* to_ops = to->ops[to_way];
  OPAQUE(from_ops);
  OPAQUE(to_ops);
#pragma unroll
  for (int op = 0; op < FC_OTHER; ++op) {
    struct fc_source_op* moved = &from_ops[op];
    struct fc_source_op* sum = &to_ops[op];
    sum->bytes += moved->bytes;
    sum->requests += moved->requests;
    sum->timed += moved->timed;
    sum->latency_ns += moved->latency_ns;
    sum->waited_ns += moved->waited_ns;
    *moved = (struct fc_source_op){};
  }
}

/* The same file with its actor's family, if that is a crowd; or else the source itself. */
static __always_inline __u64 of_family(__u64 source) {
  const __u32 id = source >> 32;
  const struct fc_actor* actor = bpf_map_lookup_elem(&actors, &id);
  return actor && actor->family ? FC_SOURCE(actor->family, source) : source;
}

/* Empties the way. What it held keeps its actor, unless that table is full too. */
static __always_inline void drop_file(__u32 table, struct fc_source_set* set, __u64 way) {
  const __u64 actor = at_level(of_family(set->sources[bounded_way(way)]), BY_ACTOR);
  struct fc_source_set* by_actor = set_for(table, actor, BY_ACTOR);
  struct fc_source_set* rest = set_for(table, 0, THE_REST);
  if (!by_actor || !rest) return;
  __u64 actors_way = way_of(by_actor, actor);
  if (actors_way == FC_SOURCE_WAYS) {
    actors_way = bounded_way(lightest_way(by_actor));
    rest->sources[0] = at_level(0, THE_REST);
    move_totals(by_actor, actors_way, rest, 0);
    by_actor->sources[actors_way] = actor;
  }
  move_totals(set, way, by_actor, actors_way);
}

/* Gives the source the lightest way of its full set, and returns that. If that held one of a crowd,
 * such as a database's many backends, it loses its PID and keeps its file. */
static __always_inline __u64 make_room(__u32 table, struct fc_source_set* set, __u64 source) {
  const __u64 way = bounded_way(lightest_way(set));
  const __u64 family = of_family(set->sources[way]);
  const int is_of_crowd = family != set->sources[way];
  struct fc_source_set* home = is_of_crowd ? set_for(table, family, BY_SOURCE) : set;
  if (!home) return 0;
  __u64 home_way = is_of_crowd ? way_of(home, family) : FC_SOURCE_WAYS;
  if (home_way == FC_SOURCE_WAYS) {
    home_way = bounded_way(lightest_way(home));
    drop_file(table, home, home_way);
    home->sources[home_way] = family;
  }
  if (is_of_crowd) {
    move_totals(set, way, home, home_way);
    /* A family that gives way loses its file, so it must outweigh members, who lose only a PID. */
    home->weights[bounded_way(home_way)] += HEAVY_WEIGHT / 4;
  }
  set->sources[way] = source;
  return way;
}

static __always_inline struct fc_source_op* totals_at(struct fc_source_set* set, __u64 way,
                                                      __u64 op) {
  OPAQUE(op);
  return &set->ops[bounded_way(way)][op & (FC_OTHER - 1)];
}

static __always_inline void add_to_way(int contended, struct fc_source_set* set, __u64 way,
                                       __u32 op, __u32 bytes, __u32 requests) {
  struct fc_source_op* totals = totals_at(set, way, op);
  ADD(contended, totals->bytes, bytes);
  ADD(contended, totals->requests, requests);
  set->weights[bounded_way(way)] += bytes + WEIGHT_OF_A_REQUEST;
}

__attribute__((noinline)) int add_issued(__u32 table, __u64 source, __u32 op, __u32 bytes,
                                         __u32 requests) {
  __u64 amounts = (__u64)bytes << 32 | requests << 8 | op; /* In one word of stack. */
  OPAQUE(amounts);
  struct fc_source_set* set = finds_sources ? set_for(table, source, BY_SOURCE) : 0;
  if (!set) return 0;
  __u64 way = way_of(set, source);
  if (way == FC_SOURCE_WAYS) way = make_room(table, set, source);
  const __u64* weight = &set->weights[bounded_way(way)];
  const __u64 before = *weight;
  add_to_way(1, set, way, (__u8)amounts, amounts >> 32, (__u32)amounts >> 8);
  if (before < HEAVY_WEIGHT && *weight >= HEAVY_WEIGHT) make_path_last(source);
  return 0;
}

/* Most requests are from a source that is heavy already, and first in its set. */
static __always_inline void add_request(const struct place* place, __u64 source, __u32 op,
                                        __u32 bytes) {
  struct fc_source_set* set = set_for(table_of(place), source, BY_SOURCE);
  if (LIKELY(set && set->sources[0] == source && set->weights[0] >= HEAVY_WEIGHT)) {
    add_to_way(place->contended, set, 0, op, bytes, 1);
  } else {
    add_issued(table_of(place), source, op, bytes, 1);
  }
}

static __always_inline void add_times_to(int contended, struct fc_source_op* totals,
                                         __u64 latency_ns, __u64 waited_ns) {
  ADD(contended, totals->timed, 1);
  ADD(contended, totals->latency_ns, latency_ns);
  ADD(contended, totals->waited_ns, waited_ns);
}

/* A completion may interrupt an issue on its processor, so it moves nothing. */
__attribute__((noinline)) int add_timed_anywhere(__u32 table, __u64 source, __u32 op,
                                                 __u64 latency_ns, __u64 waited_ns) {
  if (!finds_sources) return 0;
#pragma unroll
  for (int step = 0; step <= THE_REST + 1; ++step) {
    if (step == 1) source = of_family(source);
    const enum source_level level = step == 0 ? BY_SOURCE : step - 1;
    const __u64 key = at_level(source, level);
    struct fc_source_set* set = set_for(table, key, level);
    if (!set) return 0;
    const __u64 way = way_of(set, key);
    if (way == FC_SOURCE_WAYS) continue;
    add_times_to(1, totals_at(set, way, op), latency_ns, waited_ns);
    break;
  }
  return 0;
}

static __always_inline void add_timed(const struct place* place, __u64 source, __u32 op,
                                      __u64 latency_ns, __u64 waited_ns) {
  struct fc_source_set* set = set_for(table_of(place), source, BY_SOURCE);
  if (LIKELY(set && set->sources[0] == source)) {
    add_times_to(place->contended, totals_at(set, 0, op), latency_ns, waited_ns);
  } else {
    add_timed_anywhere(table_of(place), source, op, latency_ns, waited_ns);
  }
}

/* Counts each chunk of a bio for its own dirtier, and returns the first one's ID. A chunk whose
 * dirtier is not known goes with the one before it. */
__attribute__((noinline)) int add_written_back(__u32 table, __u64 bio, __u64 source, __u32 bytes,
                                               __u32 requests) {
  if (!finds_sources) return 0;
  const struct file_place page = place_in_file(bio);
  const __u64 file = page.file;
  const __u64 chunk_bytes = 1ULL << (PAGE_SHIFT + CHUNK_SHIFT);
  const __u64 end = page.position + bytes;
  __u64 counted_to = page.position;
  __u32 actor = dirtier_of(file, counted_to >> PAGE_SHIFT);
  if (!actor) actor = source >> 32;
  const __u32 first_actor = actor;
  add_issued(table, FC_SOURCE(actor, source), FC_WRITE, 0, requests);
  __u64 at = (page.position | (chunk_bytes - 1)) + 1;
  for (int chunk = 0; chunk < MOST_CHUNKS && at < end; ++chunk, at += chunk_bytes) {
    const __u32 next = dirtier_of(file, at >> PAGE_SHIFT);
    if (!next || next == actor) continue;
    add_issued(table, FC_SOURCE(actor, source), FC_WRITE, at - counted_to, 0);
    counted_to = at;
    actor = next;
  }
  add_issued(table, FC_SOURCE(actor, source), FC_WRITE, end - counted_to, 0);
  return first_actor;
}

/* Counts each part of a discard's bytes for whoever freed it, or else for `source`. */
__attribute__((noinline)) int add_discarded(__u32 table, __u64 bio, __u64 source, __u32 bytes) {
  enum { PARTS = 32 };
  if (!finds_sources) return 0;
  struct origin* own = find_origin(bio);
  const struct origin* origin = own ? own : find_origin(FIELD_AT(bio, struct bio, bi_private));
  const __u32 disk = origin ? origin->spell : 0;
  if (own) own->key = 0;
  __u64 at = FIELD_AT(bio, struct bio, bi_iter.bi_sector);
  const __u64 end = at + (bytes >> 9);
  for (int part = PARTS; part > 0 && at < end; --part) {
    const __u64 probe = at + (end - at) / (2 * (__u32)part);
    __u64 next = end_of_freed(disk, probe);
    if (!next) next = 2 * probe - at;
    if (next > end || part == 1) next = end;
    const __u64 freer = freer_of(disk, probe);
    add_issued(table, freer ? freer : source, FC_DISCARD, (next - at) << 9, 0);
    at = next;
  }
  return 0;
}
