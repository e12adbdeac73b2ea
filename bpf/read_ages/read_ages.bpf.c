/* The collector of read ages. It notes how long ago each file that a thread reads was last changed.
 * That is on the way of every cached read, so it is attached only while a drive wants it. It only
 * reads the kernel's memory. */

#include "bpf/ordering.bpf.h"
#include "bpf/page_size.bpf.h"
#include "bpf/read_ages/readers.bpf.h"

/* The kernel lets only GPL-compatible programs read its structures. */
char LICENSE[] SEC("license") = "Dual BSD/GPL";

/* From the files' clock to TAI. The loader keeps it up to date. */
__s64 leap_ns;

/* To read a clock would double this probe's cost, and files' times are only good to a tick. */
struct {
  __u64 tick;
  __u64 unix_ns;
  __u32 second; /* Since the boot. */
} now __attribute__((aligned(64)));

static __always_inline void update_time(void) {
  const __u64 tick = bpf_jiffies64();
  if (LIKELY(now.tick == tick)) return;
  now.unix_ns = bpf_ktime_get_tai_ns() - leap_ns;
  now.second = bpf_ktime_get_ns() >> SECOND_SHIFT;
  PUBLISH(now.tick, tick);
}

/* As in struct reader. Between two powers of two it is a straight line. */
static __always_inline __u64 age_of(const struct inode* inode) {
  const __s64 age_ns = now.unix_ns - inode->i_mtime_sec * 1000000000 - inode->i_mtime_nsec;
  if (age_ns < 1 << FC_YOUNGEST_AGE_SHIFT) return 0;
  const __u64 doublings = log2_of(age_ns >> FC_YOUNGEST_AGE_SHIFT);
  return ((doublings - 1) << LOG_FRACTION_BITS) +
         (age_ns >> (doublings + FC_YOUNGEST_AGE_SHIFT - LOG_FRACTION_BITS));
}

static __always_inline int note_read(const struct inode* inode, __u64 first, __u64 end,
                                     int is_mapped) {
  const __u64 key = reader_key(address_of(inode->i_sb));
  struct reader* reader = reader_near(key);
  if (!reader || (inode->i_mode & KERNEL_FILE_TYPE) != KERNEL_REGULAR_FILE) return 0;
  update_time();
  if (UNLIKELY(reader->key != key || now.second - reader->read_second > RECENT_SECONDS)) {
    /* One that writes keeps its place against one that may only ever read. */
    if (reader->key && reader->key != key && now.second - reader->write_second <= 1) return 0;
    *reader = (struct reader){.key = key};
  }
  /* A mapping shows many pages for one that is touched. A glance at its own output, as to check the
   * index, would then outweigh a thread's input. */
  if (is_mapped && reader->file == file_key(address_of(inode), inode->i_generation)) return 0;
  /* A long read is traced again for each batch of its pages, and a large page for each small read.
   */
  const __u64 read =
      address_of(inode) + (end << 32) + (kernel_page_shift == PAGE_SHIFT ? now.tick : now.second);
  const __u64 file_end = ((inode->i_size - 1) >> PAGE_SHIFT) + 1;
  if (end > file_end) end = file_end;
  if (reader->last_read == read || end <= first) return 0;
  reader->last_read = read;
  reader->read_second = now.second;
  /* So that one which seldom writes goes by what it has read of late. */
  enum { MOST_FRESH_PAGES = 1 << 18 };
  if (UNLIKELY(reader->fresh_pages > MOST_FRESH_PAGES)) {
    reader->fresh_pages /= 2;
    reader->fresh_ages /= 2;
  }
  reader->fresh_pages += end - first;
  reader->fresh_ages += (end - first) * age_of(inode);
  return 0;
}

/* It fires whether the pages are cached or not. Of small reads, those that have one page of each so
 * many stand for the rest, which then cost no more than the tracepoint itself. */
SEC("tp_btf/mm_filemap_get_pages")
int on_buffered_read(const __u64* arguments) {
  enum { STRIDE = 8 };
  const __u64 first = arguments[1];
  const __u64 last = arguments[2];
  if (LIKELY((last & -STRIDE) < first)) return 0;
  return note_read(((const struct address_space*)arguments[0])->host, from_kernel_pages(first),
                   from_kernel_pages(last - first < STRIDE ? first + STRIDE : last + 1), 0);
}

/* When a mapping first touches them. */
SEC("tp_btf/mm_filemap_map_pages")
int on_mapped_read(const __u64* arguments) {
  return note_read(((const struct address_space*)arguments[0])->host,
                   from_kernel_pages(arguments[1]), from_kernel_pages(arguments[2] + 1), 1);
}

SEC("tp_btf/iomap_dio_rw_begin")
int on_direct_read(const __u64* arguments) {
  const struct kiocb* iocb = (const struct kiocb*)arguments[0];
  const struct iov_iter* buffer = (const struct iov_iter*)arguments[1];
  if (buffer->data_source) return 0;
  const __u64 position = iocb->ki_pos;
  return note_read(iocb->ki_filp->f_inode, position >> PAGE_SHIFT,
                   ((position + buffer->count - 1) >> PAGE_SHIFT) + 1, 0);
}
