/* The collector of volumes. It counts and times each bio from its entering a volume to its end, and
 * holds its source meanwhile, for bpf/sources to pass down. It is attached after that collector,
 * and only while the host has volumes. It only reads the kernel's memory. */

#include "bpf/copies.bpf.h"
#include "bpf/requests/source_totals.bpf.h"
#include "bpf/sources/names.bpf.h"
#include "bpf/volumes/clues.bpf.h"

/* The kernel lets only GPL-compatible programs read its structures. */
char LICENSE[] SEC("license") = "Dual BSD/GPL";

ARRAYS(volume_counters, FC_MAX_CHANNELS, 1, struct fc_volume_counters); /* By row. */

/* See copies.bpf.h. */
struct marks {
  __u64 entered;
  __u64 remapped;
};

PER_PROCESSOR(volume_marks, struct marks);

static __always_inline __u32 own_row(void) {
  const struct fc_processor* own = own_element(&processors);
  return own ? own->row : FC_SHARED_ROW;
}

static __always_inline struct fc_volume_op* op_counts(const struct fc_held_bio* held, __u32 row) {
  struct fc_volume_counters* counts = element_of(&volume_counters, held->volume - 1, row);
  __u64 op = held->op;
  OPAQUE(op);
  return counts ? &counts->ops[op < FC_OPS ? op : FC_OTHER] : 0;
}

enum ending { SUCCEEDED, FAILED, UNSEEN };

/* Whoever deletes the entry counts it, so a second call does nothing. */
__attribute__((noinline)) int end_held(__u64 key, enum ending ending, __u32 row) {
  void* map = own_element(&held_bios);
  const struct fc_held_bio* entry = map ? bpf_map_lookup_elem(map, &key) : 0;
  if (!entry) return 0;
  const struct fc_held_bio held = *entry;
  if (bpf_map_delete_elem(map, &key) != 0) return 0;
  const __u64 latency_ns = bpf_ktime_get_ns() - held.entered_ns;
  set_clues(&held, key, 0);
  struct fc_volume_op* counts = op_counts(&held, row);
  if (!counts) return 0;
  if (ending == UNSEEN) {
    ADD_ATOMICALLY(counts->unmatched, 1);
    return 0;
  }
  if (ending == SUCCEEDED && held.op < FC_OTHER) {
    add_to_bin(1, counts->latency, bin_of(latency_ns));
    ADD_ATOMICALLY(counts->latency_ns, latency_ns);
    ADD_ATOMICALLY(counts->succeeded_bytes, held.bytes);
    add_timed_anywhere(table_at(held.volume - 1, row), held.source, held.op, latency_ns, 0);
  }
  ADD_ATOMICALLY(counts->completed, 1);
  if (ending == FAILED) ADD_ATOMICALLY(counts->failed, 1);
  return 0;
}

__attribute__((noinline)) int note_place(__u64 key, __u64 bio) {
  struct fc_held_bio* held = finds_sources ? held_bio(key) : 0;
  if (!held) return 0;
  const struct file_place place = place_in_file(bio);
  held->file = place.file;
  held->position = place.position;
  return 0;
}

/* Fills in who the bio is for, from what bpf/sources has just found. Returns its origin's traits.
 */
static __always_inline __u32 take_source(const struct bio* bio, struct fc_held_bio* held) {
  const struct gendisk* disk = bio->bi_bdev->bd_disk;
  const __u64 key = held->op == FC_SYNC
                        ? disk_key(bio)
                        : origin_key(bio->bi_opf, address_of(bio), address_of(bio->bi_io_vec));
  struct origin* origin = origin_of(key, bio);
  held->source = origin ? origin->source : FC_SOURCE(FC_UNKNOWN, FC_UNKNOWN);
  held->read_age = origin ? origin->read_age : 0;
  const __u32 traits = origin ? origin->traits : 0;
  /* dm-multipath makes requests of its bios, and the disk's issue still needs this very entry. */
  if (origin && !disk->queue->mq_ops) origin->issued = 1;
  if (origin && traits & PASSED_DOWN) {
    held->cgroup = passed_cgroup(origin);
    return traits;
  }
  const struct cgroup* cgroup = cgroup_of_bio(bio);
  held->cgroup = cgroup ? cgroup->kn->id : 0;
  if (held->cgroup && is_due(id_of(held->cgroup))) name_cgroup(held->cgroup, address_of(cgroup));
  return traits;
}

static __always_inline int note_entry(const struct bio* bio, enum copy copy) {
  const struct fc_layer* layer = layer_of(bio->bi_bdev->bd_disk->part0->bd_dev);
  if (!layer || !layer->volume) return 0;
  const unsigned int flags = bio->bi_opf;
  struct fc_held_bio held = {.entered_ns = bpf_ktime_get_ns(),
                             .sector = bio->bi_iter.bi_sector,
                             .bytes = bio->bi_iter.bi_size,
                             .volume = layer->volume,
                             .op = op_of(flags)};
  if (held.op == FC_WRITE && held.bytes == 0) held.op = FC_SYNC;
  if (carries_data(flags) && held.bytes > 0) held.pages = address_of(bio->bi_io_vec);
  const __u64 key = held_key(address_of(bio));
  const __u32 row = copy == PRIMARY ? own_row() : FC_SHARED_ROW;
  const struct fc_held_bio* before = held_bio(key);
  if (UNLIKELY(before)) {
    if (copy == STANDBY && before->sector == held.sector && before->pages == held.pages) return 0;
    end_held(key, UNSEEN, row);
  }
  struct fc_volume_op* counts = op_counts(&held, row);
  struct fc_stack_tables* tables = the_tables();
  if (!counts || !tables) return 0;
  ADD_ATOMICALLY(counts->issued, 1);
  ADD_ATOMICALLY(counts->issued_bytes, held.bytes);

  __u32 traits = 0;
  if (finds_sources) {
    traits = take_source(bio, &held);
    held.lends_pages = held.pages && !(traits & PASSED_DOWN && bio->bi_max_vecs == 0);
    if (!carries_data(flags)) state_of(tables, held.volume)->latest_dataless = key;
    if (asks_for_flush(flags)) state_of(tables, held.volume)->flush_source = held.source;
    const __u32 table = table_at(held.volume - 1, row);
    if (traits & WRITTEN_BACK) {
      const __u32 first = add_written_back(table, address_of(bio), held.source, held.bytes, 1);
      held.source = FC_SOURCE(first, held.source);
    } else if (held.op < FC_OTHER) {
      add_issued(table, held.source, held.op, held.bytes, 1);
    }
  }
  void* map = own_element(&held_bios);
  if (!map || bpf_map_update_elem(map, &key, &held, BPF_NOEXIST) != 0) {
    ADD_ATOMICALLY(counts->unmatched, 1);
    return 0;
  }
  if (traits & WRITTEN_BACK) note_place(key, address_of(bio));
  if (finds_sources) set_clues(&held, key, 1);
  return 0;
}

SEC("tp_btf/block_bio_queue")
int on_entry(const __u64* arguments) {
  const struct bio* bio = (const struct bio*)arguments[0];
  struct marks* own = own_element(&volume_marks);
  if (own) own->entered = address_of(bio);
  return note_entry(bio, PRIMARY);
}

SEC("tp_btf/block_bio_queue")
int on_entry_standby(const __u64* arguments) {
  const struct bio* bio = (const struct bio*)arguments[0];
  struct marks* own = own_element(&volume_marks);
  if (LIKELY(!own || primary_ran(&own->entered, address_of(bio)))) return 0;
  return note_entry(bio, STANDBY);
}

/* The parts that a bio was split into end here too, but were never held. The rest ends last. */
static __always_inline int note_end(const struct bio* bio, __u32 row) {
  return end_held(held_key(address_of(bio)), bio->bi_status ? FAILED : SUCCEEDED, row);
}

SEC("tp_btf/block_bio_complete")
int on_end(const __u64* arguments) { return note_end((const struct bio*)arguments[1], own_row()); }

SEC("tp_btf/block_bio_complete")
int on_end_standby(const __u64* arguments) {
  return note_end((const struct bio*)arguments[1], FC_SHARED_ROW);
}

/* A partition's sector is remapped too, but a partition is no volume. */
static __always_inline int note_remap(const __u64* arguments) {
  const struct bio* bio = (const struct bio*)arguments[0];
  const struct fc_layer* layer = layer_of(arguments[1]);
  struct fc_stack_tables* tables = layer && layer->volume ? the_tables() : 0;
  if (!tables) return 0;
  *remap_of(tables, address_of(bio)) =
      (struct fc_remap){address_of(bio), address_of(bio->bi_io_vec), arguments[2], layer->volume};
  return 0;
}

SEC("tp_btf/block_bio_remap")
int on_remap(const __u64* arguments) {
  struct marks* own = own_element(&volume_marks);
  if (own) own->remapped = address_of((const void*)arguments[0]);
  return note_remap(arguments);
}

SEC("tp_btf/block_bio_remap")
int on_remap_standby(const __u64* arguments) {
  struct marks* own = own_element(&volume_marks);
  if (LIKELY(!own || primary_ran(&own->remapped, address_of((const void*)arguments[0])))) return 0;
  return note_remap(arguments);
}

/* Not inlined, so that the verifier follows its loop only once. */
__attribute__((noinline)) int end_bios(__u64 bio, __u32 bytes, enum ending ending) {
  for (int count = 0; count < MOST_BIOS && bio; ++count) {
    const __u32 own_bytes = FIELD_AT(bio, struct bio, bi_iter.bi_size);
    if (own_bytes > bytes) break;
    bytes -= own_bytes;
    end_held(held_key(bio), ending, FC_SHARED_ROW);
    bio = FIELD_AT(bio, struct bio, bi_next);
  }
  return 0;
}

/* A bio that has become part of a request has no end of its own. This is attached only while a
 * volume makes requests, as dm-multipath does. */
SEC("tp_btf/block_rq_complete")
int on_request_end(const __u64* arguments) {
  const struct request* rq = (const struct request*)arguments[0];
  const struct fc_layer* layer = layer_of(rq->bio->bi_bdev->bd_disk->part0->bd_dev);
  if (!layer || !layer->volume) return 0;
  return end_bios(address_of(rq->bio), arguments[2], (__s32)arguments[1] ? FAILED : SUCCEEDED);
}
