/* The collector of deletions. It notes who frees space on ext4 and XFS, for the discards that
 * follow. Either may be a module, so their tracepoints are attached by name, without types. It only
 * reads the kernel's memory. */

#include "bpf/deletions/freed.bpf.h"
#include "bpf/sources/dirtiers.bpf.h"

/* The kernel lets only GPL-compatible programs read its structures. */
char LICENSE[] SEC("license") = "Dual BSD/GPL";

struct fc_xfs_layout xfs_layout;

enum { UNLINKED_FILES = 16384, NAMED_FROM_BYTES = 512 << 10, UNMAPPERS = 1024 };

/* A file's blocks are freed after it has lost its name, and often by another task. */
struct unlinked_file {
  __u64 file; /* As `lasting_file_hash` gives it. */
  __u64 source;
};

TABLE(unlinked_files, UNLINKED_FILES, struct unlinked_file);

static __always_inline struct unlinked_file* unlinked_near(__u64 file) {
  const __u32 index = file & (UNLINKED_FILES - 1);
  return bpf_map_lookup_elem(&unlinked_files, &index);
}

/* XFS frees a file's extents just after it has unmapped them, and by then does not name the file.
 */
struct unmapper {
  __u64 thread;
  __u64 source;
  __u64 file_system;
  __u64 time_ns;
};

TABLE(unmappers, UNMAPPERS, struct unmapper);

static __always_inline struct unmapper* own_unmapper(void) {
  const __u32 index = bpf_get_current_pid_tgid() & (UNMAPPERS - 1);
  return bpf_map_lookup_elem(&unmappers, &index);
}

/* The current task's ID; FC_UNKNOWN for a kernel thread. */
__attribute__((noinline)) int current_actor(void) {
  const struct task_struct* task = bpf_get_current_task_btf();
  return works_for_itself(task) ? actor_of_task(task, 0, 0) : FC_UNKNOWN;
}

static __always_inline int note_unlinked(__u64 inode) {
  const __u64 file = lasting_file_hash(inode);
  struct unlinked_file* kept = unlinked_near(file);
  if (!kept) return 0;
  /* Small files are added up, so that to remove a tree pushes no other names out. */
  const __u32 name = FIELD_AT(inode, struct inode, i_size) < NAMED_FROM_BYTES
                         ? FC_OVERFLOW
                         : id_of_cached_file(inode);
  make_path_last(name);
  *kept = (struct unlinked_file){file, FC_SOURCE((__u32)current_actor(), name)};
  return 0;
}

static __always_inline __u64 source_of_freeing(__u64 inode) {
  const __u64 file = lasting_file_hash(inode);
  const struct unlinked_file* kept = unlinked_near(file);
  if (kept && kept->file == file && !FIELD_AT(inode, struct inode, i_dentry.first))
    return kept->source;
  return FC_SOURCE((__u32)current_actor(), id_of_cached_file(inode));
}

__attribute__((noinline)) int note_freed(__u64 file_system, __u64 source, __u64 block,
                                         __u64 blocks) {
  const __u64 device = FIELD_AT(file_system, struct super_block, s_bdev);
  const __u64 shift = (FIELD_AT(file_system, struct super_block, s_blocksize_bits) - 9) & 15;
  const struct freed extent = {
      number_of_disk(device), source,
      FIELD_AT(device, struct block_device, bd_start_sect) + (block << shift), blocks << shift,
      bpf_ktime_get_ns() >> FREED_TIME_SHIFT};
  const __u32 size = extent.sectors < 16 ? 0 : (log2_of(extent.sectors) - 4) / 2;
  if (source >> 32 == FC_UNKNOWN || size >= BUCKET_SIZES) return 0;
  const __u64 first = extent.sector >> bucket_shift(size);
  for (__u64 bucket = 0; bucket < MOST_BUCKETS; ++bucket) {
    const __u64 sector = (first + bucket) << bucket_shift(size);
    if (sector >= extent.sector + extent.sectors) break;
    struct freed* place = freed_near(extent.disk, size, sector);
    if (place) *place = extent;
  }
  return 0;
}

SEC("raw_tp/ext4_unlink_enter")
int on_ext4_unlink(const __u64* arguments) {
  return note_unlinked(FIELD_AT(arguments[1], struct dentry, d_inode));
}

SEC("raw_tp/ext4_free_blocks")
int on_ext4_free(const __u64* arguments) {
  const __u64 inode = arguments[0];
  return note_freed(FIELD_AT(inode, struct inode, i_sb), source_of_freeing(inode), arguments[1],
                    arguments[2]);
}

SEC("raw_tp/xfs_iunlink")
int on_xfs_unlink(const __u64* arguments) {
  return xfs_layout.inode_to_vfs ? note_unlinked(arguments[0] + xfs_layout.inode_to_vfs) : 0;
}

SEC("raw_tp/xfs_bunmap")
int on_xfs_unmap(const __u64* arguments) {
  struct unmapper* own = own_unmapper();
  if (!own || !xfs_layout.inode_to_vfs) return 0;
  const __u64 inode = arguments[0] + xfs_layout.inode_to_vfs;
  const __u64 source = source_of_freeing(inode);
  *own = (struct unmapper){bpf_get_current_pid_tgid(), source, FIELD_AT(inode, struct inode, i_sb),
                           bpf_ktime_get_ns()};
  return 0;
}

static __always_inline int note_xfs_freed(__u64 mount, __u32 group, __u32 block, __u32 blocks) {
  enum { JUST_AFTER_NS = 1000000000 };
  const struct unmapper* own = own_unmapper();
  if (!own || own->thread != bpf_get_current_pid_tgid() ||
      bpf_ktime_get_ns() - own->time_ns > JUST_AFTER_NS ||
      FIELD_AT(own->file_system, struct super_block, s_fs_info) != mount)
    return 0;
  const __u64 group_blocks = (__u32)word_at(mount + xfs_layout.mount_to_group_blocks);
  return note_freed(own->file_system, own->source, group * group_blocks + block, blocks);
}

/* The loader attaches the one of these two that fits. */
SEC("raw_tp/xfs_extent_busy")
int on_xfs_free(const __u64* arguments) {
  return note_xfs_freed(word_at(arguments[0] + xfs_layout.group_to_mount),
                        word_at(arguments[0] + xfs_layout.group_to_number), arguments[1],
                        arguments[2]);
}

SEC("raw_tp/xfs_extent_busy")
int on_xfs_free_by_number(const __u64* arguments) {
  return note_xfs_freed(arguments[0], arguments[1], arguments[2], arguments[3]);
}
