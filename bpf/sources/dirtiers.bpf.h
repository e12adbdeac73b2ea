/* Remembers who dirtied each part of a file, for when a kernel thread writes it back. */
#pragma once

#include "bpf/read_ages/readers.bpf.h"
#include "bpf/sources/actors.bpf.h"
#include "bpf/sources/pages.bpf.h"

/* `dirtier` is the word without its tag. */
__attribute__((noinline)) int note_dirtier(__u64 hash, __u64 dirtier) {
  struct dirtier_set* set = dirtiers_near(hash);
  __u64 carried = hash >> CHUNK_TAG_SHIFT << CHUNK_TAG_SHIFT | dirtier;
  if (!set || set->ways[0] == carried) return 0;
#pragma unroll
  for (int way = 0; way < DIRTIER_WAYS; ++way) {
    const __u64 displaced = set->ways[way];
    set->ways[way] = carried;
    if ((displaced ^ hash) >> CHUNK_TAG_SHIFT == 0) break;
    carried = displaced;
  }
  return 0;
}

static __always_inline __u32 pages_of(const struct folio* folio) {
  if (!(*(const __u64*)folio >> bpf_core_enum_value(enum pageflags, PG_head) & 1)) return 1;
  const struct folio___old* old = (const struct folio___old*)folio;
  if (bpf_core_field_exists(old->_folio_order)) return 1 << (old->_folio_order & 15);
  return bpf_core_field_exists(folio->_flags_1) ? 1 << (folio->_flags_1 & 15) : 1;
}

/* Under memory pressure, the kernel drops the name of a closed file while its pages are still
 * dirty. So a large file's ID is kept here too, as if it were a dirtier of a page that no file has.
 * It is noted as the writes pass 512 KiB, and again in each 64 MiB, which costs small files
 * nothing. */
enum { FIRST_NAMING_PAGE = 128, NAMING_PERIOD_PAGES = 16384 };
#define PAGE_OF_THE_NAME (~0ULL)

/* A new file often has a deleted one's address and number, but not its generation. */
static __always_inline __u64 lasting_file_hash(__u64 inode) {
  return file_hash(inode, FIELD_AT(inode, struct inode, i_ino)) +
         (FIELD_AT(inode, struct inode, i_generation) << 32);
}

__attribute__((noinline)) int keep_file_id(__u64 inode) {
  const __u32 id = file_id(inode);
  if (id == FC_UNKNOWN) return 0;
  make_path_last(id);
  return note_dirtier(chunk_hash(lasting_file_hash(inode), PAGE_OF_THE_NAME), id);
}

/* The page cache's largest folio is a huge page, or 2,048 of the kernel's pages if that is less. */
static __always_inline __u32 most_folio_pages(void) {
  return kernel_page_shift == PAGE_SHIFT ? 512 : from_kernel_pages(2048);
}

static __always_inline int note_dirtied(const struct address_space* mapping, __u64 index,
                                        __u32 kernel_pages, struct latest_task* latest) {
  const __u64 page = from_kernel_pages(index);
  const __u32 pages = from_kernel_pages(kernel_pages);
  const struct task_struct* task = bpf_get_current_task_btf();
  /* Writeback itself dirties pages again when it has to put them off. */
  if (!mapping || !works_for_itself(task)) return 0;
  const struct inode* inode = mapping->host;
  const __u64 file = file_hash(address_of(inode), inode->i_ino);
  const __u64 read_age = (__u8)read_age_for(address_of(inode), pages);
  const __u64 dirtier = read_age << DIRTIERS_AGE_SHIFT | actor_of_task(task, latest, 0);
  for (__u32 done = 0; done < pages && done < most_folio_pages(); done += 1 << CHUNK_SHIFT)
    note_dirtier(chunk_hash(file, page + done), dirtier);
  if ((FIRST_NAMING_PAGE - page) % NAMING_PERIOD_PAGES < pages) keep_file_id(address_of(inode));
  return 0;
}

/* For a file whose own pages are under I/O. */
static __always_inline __u32 id_of_cached_file(__u64 inode) {
  const __u32 id = file_id(inode);
  const __u32 kept = id == FC_UNKNOWN ? dirtier_of(lasting_file_hash(inode), PAGE_OF_THE_NAME) : 0;
  return kept ? kept : id;
}
