/* The collector of sources. It finds who each bio is for, and leaves that in `origins`, where the
 * collector of requests and the tagging program pick it up. It only reads the kernel's memory. */

#include "bpf/copies.bpf.h"
#include "bpf/sources/origins.bpf.h"

/* The kernel lets only GPL-compatible programs read its structures. */
char LICENSE[] SEC("license") = "Dual BSD/GPL";

struct noting {
  __u64 mark; /* See copies.bpf.h. */
  /* One for each program, since they can interrupt each other. */
  struct latest_task submitter;
  struct latest_task dirtier;
};

PER_PROCESSOR(notings, struct noting);

SEC("tp_btf/block_bio_queue")
int on_bio(const __u64* arguments) {
  const struct bio* bio = (const struct bio*)arguments[0];
  struct noting* own = own_element(&notings);
  if (!own) return 0;
  own->mark = address_of(bio);
  return note_bio(bio, &own->submitter);
}

SEC("tp_btf/block_bio_queue")
int on_bio_standby(const __u64* arguments) {
  const struct bio* bio = (const struct bio*)arguments[0];
  struct noting* own = own_element(&notings);
  if (LIKELY(!own || primary_ran(&own->mark, address_of(bio)))) return 0;
  return note_bio(bio, 0);
}

SEC("tp_btf/writeback_dirty_folio")
int on_dirty_folio(const __u64* arguments) {
  const struct folio* folio = (const struct folio*)arguments[0];
  struct noting* own = own_element(&notings);
  if (!own) return 0;
  return note_dirtied((const struct address_space*)arguments[1], folio->index, pages_of(folio),
                      &own->dirtier);
}

/* Its name before 5.16. */
SEC("tp_btf/writeback_dirty_page")
int on_dirty_page(const __u64* arguments) {
  struct noting* own = own_element(&notings);
  if (!own) return 0;
  return note_dirtied((const struct address_space*)arguments[1],
                      ((const struct page___old*)arguments[0])->index, 1, &own->dirtier);
}
