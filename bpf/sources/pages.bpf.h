/* Which part of which file a bio of the page cache holds, and who dirtied it. */
#pragma once

#include "bpf/page_size.bpf.h"
#include "bpf/sources/paths.bpf.h"

/* Half a million chunks: 32 GiB of dirty pages in sequence, or 2 GiB of scattered ones. */
enum { DIRTIER_SETS = 65536, DIRTIER_WAYS = 8, CHUNK_SHIFT = 4 };
enum { DIRTIERS_AGE_SHIFT = 32, CHUNK_TAG_SHIFT = 40 };

/* Each word is a chunk's tag, a read age and an actor's ID, from the top. The latest comes first.
 * Processors that change one set at once can lose a word, whose chunk is then unknown, but never
 * mix two up. */
struct dirtier_set {
  __u64 ways[DIRTIER_WAYS];
};

TABLE(dirtiers, DIRTIER_SETS, struct dirtier_set);

static __always_inline __u64 file_hash(__u64 inode, __u64 inode_number) {
  return scramble(inode + (inode_number << 40));
}

static __always_inline __u64 chunk_hash(__u64 file, __u64 page) {
  return scramble(file + (page >> CHUNK_SHIFT));
}

static __always_inline struct dirtier_set* dirtiers_near(__u64 hash) {
  const __u32 index = hash & (DIRTIER_SETS - 1);
  return bpf_map_lookup_elem(&dirtiers, &index);
}

/* The chunk's word, whose low half is the actor's ID; or 0. */
__attribute__((noinline)) __u64 dirtier_of(__u64 file, __u64 page) {
  const __u64 hash = chunk_hash(file, page);
  const struct dirtier_set* set = finds_sources ? dirtiers_near(hash) : 0;
  if (!set) return 0;
#pragma unroll
  for (int way = 0; way < DIRTIER_WAYS; ++way) {
    const __u64 word = set->ways[way];
    if ((word ^ hash) >> CHUNK_TAG_SHIFT == 0) return word;
  }
  return 0;
}

struct cached_page {
  __u64 inode;    /* 0 unless the bio is the page cache's own. */
  __u64 position; /* In the file, in bytes. */
  int under_io;   /* Otherwise the page is only a buffer, as for direct I/O from a mapped file. */
  int is_swapped;
};

static __always_inline __u64 file_of_page(const struct cached_page* page) {
  return file_hash(page->inode, FIELD_AT(page->inode, struct inode, i_ino));
}

/* The bytes of its present part that a split has taken. */
static __always_inline __u32 done_of_part(__u64 bio) {
  const __u64 iterator = bio + bpf_core_field_offset(struct bio, bi_iter);
  return bpf_core_field_exists(struct bvec_iter___old, bi_bvec_done)
             ? FIELD_AT(iterator, struct bvec_iter___old, bi_bvec_done)
             : FIELD_AT(iterator, struct bvec_iter, bi_offset);
}

static __always_inline struct cached_page first_page_of(__u64 bio, int writes) {
  struct cached_page found = {};
  const __u64 part =
      FIELD_AT(bio, struct bio, bi_io_vec) +
      (__u64)(__u32)FIELD_AT(bio, struct bio, bi_iter.bi_idx) * bpf_core_type_size(struct bio_vec);
  const __u64 first = FIELD_AT(part, struct bio_vec, bv_page);
  __u64 page = first;
  /* A folio's later pages have its address, plus one; or on the newest kernels a mask for it. */
  const __u64 head = bpf_core_field_exists(struct page___old, compound_head)
                         ? FIELD_AT(page, struct page___old, compound_head)
                         : FIELD_AT(page, struct page, compound_info);
  if (head & 1) page = head >> 32 == 0xFFFFFFFF ? page & head : head - 1;
  const __u64 mapping = FIELD_AT(page, struct page, mapping);
  const __u64 flags = word_at(page);
  if (!mapping || mapping & KERNEL_MAPPING_FLAGS) {
    found.is_swapped = flags >> bpf_core_enum_value(enum pageflags, PG_swapbacked) &
                       flags >> bpf_core_enum_value(enum pageflags, PG_swapcache) & 1;
    return found;
  }
  if (bpf_core_enum_value_exists(enum pageflags, PG_slab) &&
      flags >> bpf_core_enum_value(enum pageflags, PG_slab) & 1)
    return found;
  found.under_io = flags >> (writes ? bpf_core_enum_value(enum pageflags, PG_writeback)
                                    : bpf_core_enum_value(enum pageflags, PG_locked)) &
                   1;
  /* Some kinds of page keep something else in that place, which does not lead back to itself. */
  const __u64 inode = FIELD_AT(mapping, struct address_space, host);
  if (FIELD_AT(inode, struct inode, i_mapping) != mapping) return (struct cached_page){};
  found.inode = inode;
  if (!writes || !found.under_io) return found;
  const __u64 index = bpf_core_field_exists(struct page___old, index)
                          ? FIELD_AT(page, struct page___old, index)
                          : FIELD_AT(page, struct page, __folio_index);
  found.position =
      ((index + (first - page) / bpf_core_type_size(struct page)) << kernel_page_shift) +
      (__u32)FIELD_AT(part, struct bio_vec, bv_offset) + done_of_part(bio);
  return found;
}

struct file_place {
  __u64 file; /* As `file_hash` gives it; 0 if it is not known. */
  __u64 position;
};

/* A list of pages that a volume has filled from writeback, as dm-crypt does with its ciphertext. */
struct copied_pages {
  __u64 pages;
  struct file_place start;
};

enum { COPIED_LISTS = 8192, MOST_PARTS = 256 };
TABLE(copied_lists, COPIED_LISTS, struct copied_pages);

static __always_inline struct copied_pages* copied_near(__u64 pages) {
  const __u32 index = scramble(pages) & (COPIED_LISTS - 1);
  return bpf_map_lookup_elem(&copied_lists, &index);
}

/* How far into its list of pages a bio starts. */
__attribute__((noinline)) int offset_in_pages(__u64 bio) {
  if (!finds_sources) return 0;
  const __u32 parts = FIELD_AT(bio, struct bio, bi_iter.bi_idx);
  __u64 part = FIELD_AT(bio, struct bio, bi_io_vec);
  __u32 offset = done_of_part(bio);
  for (__u32 done = 0; done < MOST_PARTS && done < parts; ++done) {
    offset += FIELD_AT(part, struct bio_vec, bv_len);
    part += bpf_core_type_size(struct bio_vec);
  }
  return offset;
}

/* For a bio whose origin says that it is written back. */
static __always_inline struct file_place place_in_file(__u64 bio) {
  const struct cached_page page = first_page_of(bio, 1);
  if (LIKELY(page.inode)) return (struct file_place){file_of_page(&page), page.position};
  const __u64 pages = FIELD_AT(bio, struct bio, bi_io_vec);
  const struct copied_pages* copied = copied_near(pages);
  if (!copied || copied->pages != pages) return (struct file_place){};
  return (struct file_place){copied->start.file,
                             copied->start.position + (__u32)offset_in_pages(bio)};
}
