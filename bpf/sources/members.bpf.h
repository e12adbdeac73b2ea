/* Who a bio to a volume's member is for: the source of the volume's bio that it was made from, or
 * else the volume itself. */
#pragma once

#include "bpf/sources/actors.bpf.h"
#include "bpf/sources/pages.bpf.h"
#include "bpf/volumes/held.bpf.h"

struct fc_stripe_layout stripe_layout;

#define LOST FC_SOURCE(FC_UNKNOWN, FC_UNKNOWN)

/* What a volume does for itself is no cgroup's. */
__attribute__((noinline)) __u64 volumes_own(__u32 file) {
  struct fc_actor actor = {.process = {METADATA}};
  if (file == FC_PARITY) actor = (struct fc_actor){.process = {PARITY}};
  if (file == FC_RESYNC) actor = (struct fc_actor){.process = {RESYNC}};
  return FC_SOURCE(actor_id(&actor, 0), file);
}

struct member_bio {
  __u64 address;
  __u64 pages;
  __u64 sector; /* In the volume; only if it `is_placed`. */
  __u32 volume;
  __u32 flags;
  __u32 bytes;
  __u16 most_pages; /* 0 if its list is another bio's. */
  __u8 is_placed;
  __u8 is_stripe; /* A page of the stripe cache of RAID 4, 5 or 6. */
};

static __always_inline void take_remap(struct fc_stack_tables* tables, struct member_bio* it) {
  struct fc_remap* remap = remap_of(tables, it->address);
  const struct fc_remap taken = *remap;
  if (taken.bio != it->address || taken.pages != it->pages) return;
  remap->bio = 0;
  it->volume = taken.volume;
  it->sector = taken.sector;
  it->is_placed = 1;
}

/* A stripe's bio and its one page lie in the same record, which has the array's sector even under
 * LVM, where no remap is traced. Returns whether the stripe is being resynced. */
static __always_inline int read_stripe(struct member_bio* it) {
  if (it->most_pages != 1 || !stripe_layout.bio_to_pages ||
      it->pages != it->address + stripe_layout.bio_to_pages)
    return 0;
  it->sector = word_at(it->address + stripe_layout.bio_to_sector);
  it->is_placed = it->is_stripe = 1;
  const __u64 stripe = FIELD_AT(it->address, struct bio, bi_private);
  return word_at(stripe + stripe_layout.stripe_to_state) >> KERNEL_STRIPE_SYNCING & 1;
}

/* Before Linux 5.18 dm-crypt traces no remap. Its own record of a write has the plaintext's bio as
 * its second word. That is believed only of a bio of the same size, whose pages are held. */
static __always_inline __u64 held_plaintext(struct member_bio* it) {
  const __u64 plain = word_at(FIELD_AT(it->address, struct bio, bi_private) + 8);
  if ((__s64)plain >= 0 || (__u32)FIELD_AT(plain, struct bio, bi_iter.bi_size) != it->bytes)
    return 0;
  const __u64 key = held_with_pages(FIELD_AT(plain, struct bio, bi_io_vec));
  const struct fc_held_bio* held = key ? held_bio(key) : 0;
  if (!held) return 0;
  it->sector = held->sector + (__u32)offset_in_pages(plain) / 512;
  return key;
}

/* Returns 0 if the bio is not a volume's doing at all. */
static __always_inline __u64 source_without_held_bio(const struct member_bio* it, __u32 role) {
  const int writes = it->flags & 1;
  if (!carries_data(it->flags)) return LOST;
  /* To read the rest of a stripe is part of making its parity. */
  if (it->is_stripe) return it->sector == 0 || !writes ? volumes_own(FC_PARITY) : LOST;
  /* A clone that is made at once still finds its parent's origin. */
  if (it->most_pages == 0) return bpf_get_current_task_btf()->bio_list ? 0 : LOST;
  if (it->is_placed) return LOST;
  if (role == FC_PLAIN_MEMBER) return LOST;
  const int copies_data =
      role == FC_MIRROR_MEMBER && !HAS_FLAG(it->flags, __REQ_META) && !asks_for_flush(it->flags);
  if (!copies_data) return volumes_own(FC_METADATA);
  /* A single page may be a stripe's, if the kernel does not describe those. */
  return it->most_pages > 1 ? volumes_own(FC_RESYNC) : LOST;
}

static __always_inline void inherit(const struct fc_held_bio* held, const struct member_bio* it,
                                    struct origin* origin) {
  origin->source = held->source;
  origin->spell = held->cgroup;
  origin->cgroup_high = held->cgroup >> 32;
  origin->read_age = held->read_age;
  if (!held->file) return;
  if (held->pages != it->pages) {
    const __u64 position = held->position + (it->sector - held->sector) * 512;
    const __u32 dirtier = dirtier_of(held->file, position >> PAGE_SHIFT);
    if (dirtier) origin->source = FC_SOURCE(dirtier, held->source);
    struct copied_pages* copied = copied_near(it->pages);
    if (!copied || it->bytes <= 1U << kernel_page_shift) return;
    *copied = (struct copied_pages){it->pages, {held->file, position}};
  }
  origin->traits |= WRITTEN_BACK;
}

/* Keeps the bio's origin, and returns its source; or returns 0, if it is to be found as any other
 * bio's is. `holder` and `role` are as in fc_layer. */
__attribute__((noinline)) __u64 pass_down(__u64 bio, __u64 disk, __u32 holder, __u32 role) {
  struct fc_stack_tables* tables = the_tables();
  if (!tables) return 0;
  struct member_bio it = {.address = bio,
                          .pages = FIELD_AT(bio, struct bio, bi_io_vec),
                          .volume = holder,
                          .flags = FIELD_AT(bio, struct bio, bi_opf),
                          .bytes = FIELD_AT(bio, struct bio, bi_iter.bi_size),
                          .most_pages = FIELD_AT(bio, struct bio, bi_max_vecs)};
  take_remap(tables, &it);
  if (role == FC_PARITY_MEMBER) it.is_stripe = it.is_placed && it.most_pages == 1;
  const int resyncs = read_stripe(&it);
  const int is_parity = it.is_stripe && it.sector == 0;

  __u64 key = 0;
  if (it.is_placed && it.bytes > 0 && !is_parity && !resyncs)
    key = held_at_sector(it.volume, op_of(it.flags), it.sector);
  if (!key && it.bytes > 0 && carries_data(it.flags)) {
    if (it.most_pages == 0) {
      key = held_with_pages(it.pages);
    } else if (role == FC_PLAIN_MEMBER && !it.is_placed) {
      key = held_plaintext(&it);
    }
  }
  const struct task_struct* task = bpf_get_current_task_btf();
  const int is_programs = !it.is_placed && !(task->flags & KERNEL_TASK_KTHREAD) && !task->bio_list;
  /* A thin pool and LVM's RAID make new bios of a discard, and trace no remap. */
  if (!key && !is_programs && !carries_data(it.flags))
    key = state_of(tables, it.volume)->latest_dataless;
  const struct fc_held_bio* held = key ? held_bio(key) : 0;
  if (held && held->op != op_of(it.flags)) held = 0;

  struct origin origin = {.key = origin_key(it.flags, bio, it.pages), .traits = PASSED_DOWN};
  if (held) {
    inherit(held, &it, &origin);
  } else if (is_programs) {
    return 0; /* A program has opened the member itself, as mdadm and LVM do. */
  } else if (it.bytes == 0 && (it.is_placed || role != FC_METADATA_MEMBER)) {
    const __u64 flusher = state_of(tables, it.volume)->flush_source;
    origin.source = flusher ? flusher : LOST;
  } else {
    origin.source = resyncs         ? volumes_own(FC_RESYNC)
                    : it.bytes == 0 ? volumes_own(FC_METADATA)
                                    : source_without_held_bio(&it, role);
  }
  const __u64 source = origin.source;
  if (!source || it.bytes == 0) return source;
  origin.submitted_ns = bpf_ktime_get_ns();
  if (it.most_pages == 0 && carries_data(it.flags)) {
    keep_borrowers_origin(&origin, disk, 0);
  } else {
    keep_origin(&origin);
  }
  return source;
}
