/* A source's kind of write, from the names that the probes have kept. model/streams/write_kind.cpp
 * gives the same hashes, and says what they mean. */
#pragma once

#include "bpf/read_ages.h"
#include "bpf/sources/maps.bpf.h"

struct write_kind {
  __u32 pattern;
  __u32 kind;
  __u32 file;
  __u32 family;
  __u32 family_kind;
};

/* The loader sets these to the hashes of a file system's own blocks. */
const volatile __u32 metadata_pattern = 0;
const volatile __u32 metadata_file = 0;

enum {
  FNV_PRIME = 16777619,
  FILE_SEED = 1,
  FAMILY_SEED = 3,
  LONG_HEXADECIMAL = 8,
  TASK_NAME_BYTES = 16
};
#define PATTERN_SEED 2166136261U

/* Hashes names letter by letter, as they are and without their numbers. */
struct hasher {
  const char* text;
  __u32 whole;
  __u32 pattern;
  __u32 before_run; /* The pattern before this run of hexadecimal digits. */
  __u32 run;
  __u32 run_has_digit;
  __u32 after_digit;
  __u32 folder_follows;
  __u32 first;  /* The letter of the text to start at. */
  __u32 ending; /* Where the first name's last dot is, or else its end. */
  __u32 has_dot;
};

static __always_inline __u32 with_letter(__u32 hash, __u8 letter) {
  return (hash ^ letter) * FNV_PRIME;
}

/* Returns 1 at the end of the last name. */
static __always_inline long take_letter(struct hasher* state, __u8 letter) {
  const int digit = (__u8)(letter - '0') < 10;
  if (digit || (__u8)((letter | 0x20) - 'a') < 6) {
    if (state->run == 0) state->before_run = state->pattern;
    if (state->run < LONG_HEXADECIMAL) ++state->run;
    state->run_has_digit |= digit;
  } else {
    if (state->run == LONG_HEXADECIMAL && state->run_has_digit)
      state->pattern = with_letter(state->before_run, '#');
    state->run = state->run_has_digit = 0;
  }
  if (!(digit && state->after_digit))
    state->pattern = with_letter(state->pattern, digit ? '#' : letter);
  state->after_digit = digit;
  state->whole = with_letter(state->whole, letter);
  if (letter != 0) return 0;
  if (!state->folder_follows) return 1;
  state->folder_follows = 0;
  return 0;
}

static long take_from_path(__u64 index, struct hasher* state) {
  index += state->first;
  OPAQUE(index);
  const __u8 letter = state->text[index & (FC_PATH_BYTES - 1)];
  if (state->folder_follows && (letter == '.' || !state->has_dot)) {
    state->ending = index;
    state->has_dot = letter == '.';
  }
  return take_letter(state, letter);
}

static long take_from_task(__u64 index, struct hasher* state) {
  OPAQUE(index);
  return take_letter(state, state->text[index & (TASK_NAME_BYTES - 1)]);
}

/* Both return 0 if the name is not there yet, or no longer. */
static __always_inline int add_file(__u32 id, struct write_kind* kind) {
  if (id == FC_METADATA)
    *kind = (struct write_kind){.pattern = metadata_pattern, .file = metadata_file};
  if (id < FC_FIRST_HASH) return 1;
  const struct fc_path* path = bpf_map_lookup_elem(&paths, &id);
  if (!path) path = bpf_map_lookup_elem(&lasting_paths, &id);
  if (!path || !path->finished) return 0;
  if (path->length == 0) return 1;
  struct hasher state = {path->parts, FILE_SEED, PATTERN_SEED, .folder_follows = 1};
  bpf_loop(path->length, take_from_path, &state, 0);
  *kind = (struct write_kind){.pattern = state.pattern | 1, .file = state.whole | 1};
  state = (struct hasher){path->parts, 0, FAMILY_SEED, .folder_follows = 1, .first = state.ending};
  bpf_loop(path->length - state.first, take_from_path, &state, 0);
  kind->family = state.pattern | 1;
  return 1;
}

static __always_inline __u32 with_writer(__u32 pattern, const struct fc_actor* actor) {
  struct hasher state = {(const char*)(actor->thread[0] ? actor->thread : actor->process), 0,
                         pattern, .folder_follows = 0};
  bpf_loop(TASK_NAME_BYTES, take_from_task, &state, 0);
  return state.pattern | 1;
}

static __always_inline int add_writer(__u32 id, struct write_kind* kind) {
  if (kind->pattern) kind->kind = with_letter(kind->pattern, 0) | 1;
  if (kind->family) kind->family_kind = with_letter(kind->family, 0) | 1;
  if (id < FC_FIRST_HASH) return 1;
  const struct fc_actor* actor = bpf_map_lookup_elem(&actors, &id);
  if (!actor) return 0;
  if (!actor->thread[0] && !actor->process[0]) return 1;
  kind->kind = with_writer(kind->pattern, actor);
  if (kind->family) kind->family_kind = with_writer(kind->family, actor);
  return 1;
}

/* Returns the hint, or 0 if it says nothing. */
static __always_inline __u32 add_hint(__u32 hint, struct write_kind* kind) {
  enum { SHORT_LIFE = 2, EXTREME_LIFE = 5 };
  if (hint < SHORT_LIFE || hint > EXTREME_LIFE) return 0;
  kind->kind = with_letter(kind->kind, hint) | 1;
  if (kind->family) kind->family_kind = with_letter(kind->family_kind, hint) | 1;
  return hint;
}

enum { ANY_READ_AGE = 255 };

/* Of a byte as read_ages.h has it. */
static __always_inline __u32 class_of_age(__u32 read_age) {
  return (read_age + FC_AGE_STEPS - 1) / FC_AGE_STEPS;
}

static __always_inline __u32 aged_kind(__u32 kind, __u32 age_class) {
  return (kind ^ age_class << 8) * FNV_PRIME | 1;
}
