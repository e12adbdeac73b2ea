// The table of the kernel's functions. A name that ends in `*` stands for all that start so.
//
// A sleeper's stack lacks the scheduler's own functions, among which are most of those that take a
// lock. So a lock shows only by its caller, which is then innermost.

#include "agent/collectors/waits/reasons.h"

#include <algorithm>
#include <vector>

namespace flashcast {
namespace {

using Functions = std::vector<std::string_view>;

struct ReasonRule {
  WaitReason reason;
  Functions anywhere{};
  Functions innermost{};  ///< They sleep for nothing else but I/O, which the kernel marks.
};

struct ReasonTable {
  Functions ways_to_sleep{"__switch_to*",
                          "__schedule",
                          "schedule*",
                          "io_schedule*",
                          "blk_io_schedule",
                          "blk_wait_io",
                          "bit_wait*",
                          "__wait_on_bit*",
                          "out_of_line_wait_on_bit*",
                          "wait_for_completion*",
                          "__wait_for_common",
                          "folio_wait_bit*",
                          "wait_on_page_bit*",
                          "finish_task_switch",
                          "submit_bio_wait",
                          "bio_await*"};
  Functions ways_to_lock{"rwsem_down_*", "down",        "down_*",
                         "__down*",      "mutex_lock*", "__mutex_lock*"};
  /// A freeze holds this kind of lock, and so do a few things that have nothing to do with storage.
  Functions ways_to_be_frozen{"percpu_rwsem_wait", "__percpu_down_read"};
  Functions starters_of_writes{"vfs_*",
                               "mnt_want_write*",
                               "sb_start_*",
                               "do_iter_write",
                               "do_writev",
                               "do_pwritev",
                               "do_ftruncate",
                               "do_sys_ftruncate",
                               "do_splice*",
                               "do_sendfile",
                               "direct_splice_actor",
                               "aio_write",
                               "io_write",
                               "ext4_page_mkwrite",
                               "ext4_evict_inode",
                               "xfs_trans_alloc",
                               "__xfs_trans_alloc",
                               "__xfs_filemap_fault",
                               "xfs_write_fault",
                               "__xfs_write_fault",
                               "btrfs_page_mkwrite",
                               "start_transaction"};

  /// The first that fits counts.
  std::vector<ReasonRule> causes{
      {WaitReason::reclaim,
       {"try_to_free_pages", "do_try_to_free_pages", "try_to_free_mem_cgroup_pages", "shrink_node",
        "reclaim_throttle", "throttle_direct_reclaim", "do_swap_page", "shmem_swapin_*"}},
      {WaitReason::dirty_limit, {"balance_dirty_pages*"}},
      {WaitReason::cgroup_limit,
       {"blkcg_maybe_throttle_*", "ioc_rqos_throttle", "blkcg_iolatency_throttle",
        "__blkcg_iolatency_throttle"}},
      {WaitReason::freeze, {}, {"vfs_write", "vfs_writev", "mnt_want_write*"}},
      {WaitReason::journal,
       {"jbd2_*", "__jbd2_*", "do_get_write_access", "wait_transaction_*", "start_this_handle",
        "add_transaction_credits", "ext4_fc_commit", "xlog_*", "xfs_log_*", "xfs_iunpin_wait",
        "xfs_buf_wait_unpin", "wait_current_trans", "wait_for_commit", "btrfs_commit_transaction",
        "btrfs_wait_for_commit", "btrfs_sync_log", "wait_log_commit"}},
      {WaitReason::lock,
       {"xfs_ilock", "xfs_buf_lock", "btrfs_inode_lock", "btrfs_tree_lock*", "__btrfs_tree_lock",
        "btrfs_tree_read_lock*", "__btrfs_tree_read_lock", "inode_dio_wait"},
       {"ext4_buffered_write_iter",
        "ext4_file_write_iter",
        "ext4_dio_write_iter",
        "ext4_dio_write_checks",
        "ext4_file_read_iter",
        "ext4_dio_read_iter",
        "ext4_map_blocks",
        "ext4_da_get_block_prep",
        "ext4_da_map_blocks",
        "ext4_fallocate",
        "ext4_llseek",
        "blkdev_write_iter",
        "do_truncate",
        "fdget_pos",
        "__fdget_pos",
        "iterate_dir",
        "lookup_slow",
        "open_last_lookups",
        "filename_create",
        "do_unlinkat",
        "vfs_unlink",
        "lock_rename"}},
  };

  /// What the task was doing. That is the reason only if it sleeps for I/O.
  std::vector<ReasonRule> operations{
      {WaitReason::sync,
       {"vfs_fsync*", "do_fsync", "ext4_sync_file", "xfs_file_fsync", "xfs_dir_fsync",
        "btrfs_sync_file", "blkdev_fsync", "blkdev_issue_flush", "sync_filesystem", "ksys_sync*",
        "sync_inodes_sb", "sync_file_range"}},
      {WaitReason::read,
       {"vfs_read*",
        "do_iter_read",
        "aio_read",
        "io_read",
        "filemap_read*",
        "filemap_fault",
        "filemap_get_pages",
        "filemap_splice_read",
        "page_cache_ra_*",
        "ext4_file_read_iter",
        "xfs_file_read_iter",
        "xfs_file_dio_read",
        "btrfs_file_read_iter",
        "blkdev_read_iter",
        "ext4_bread*",
        "ext4_read_bh*",
        "__ext4_find_entry",
        "__ext4_get_inode_loc",
        "ext4_wait_block_bitmap",
        "xfs_buf_read_map",
        "_xfs_buf_read",
        "read_extent_buffer_pages*"}},
      {WaitReason::write,
       {"vfs_write*", "do_iter_write", "aio_write", "io_write", "ext4_file_write_iter",
        "ext4_buffered_write_iter", "xfs_file_write_iter", "btrfs_do_write_iter",
        "blkdev_write_iter", "folio_wait_writeback*", "wait_on_page_writeback*", "do_writepages",
        "blkdev_issue_zeroout"}},
  };
  /// They wait for a drive, though the kernel does not mark that.
  Functions unmarked_io{"xfs_buf_iowait",          "btrfs_start_ordered_extent*",
                        "btrfs_wait_ordered_*",    "wb_wait_for_completion",
                        "md_write_start",          "md_flush_request",
                        "raid5_get_active_stripe", "blk_queue_enter",
                        "__bio_queue_enter"};

  Functions of_storage{"ext4_*",          "xfs_*",      "btrfs_*",     "f2fs_*",
                       "zfs_*",           "zpl_*",      "nfs_*",       "iomap_*",
                       "blk_*",           "blkdev_*",   "submit_bio*", "vfs_fsync*",
                       "sync_filesystem", "ksys_sync*", "freeze_super"};
  /// They sleep as if for I/O, while a page moves within memory.
  Functions of_migration{"migration_entry_wait*", "pmd_migration_entry_wait",
                         "softleaf_entry_wait*"};
  /// An interrupt ends their wait, in whatever task is running.
  Functions without_holder{"inode_dio_wait", "xfs_buf_lock"};
  Functions of_page_faults{"handle_mm_fault"};
};

bool is_among(std::string_view frame, const Functions& functions) {
  return std::ranges::any_of(functions, [&](std::string_view name) {
    return name.ends_with('*') ? frame.starts_with(name.substr(0, name.size() - 1)) : frame == name;
  });
}

}  // namespace

std::optional<StackReading> read_stack(std::span<const std::string_view> frames, bool is_for_io) {
  static const ReasonTable kTable;
  const auto has = [&](const Functions& functions) {
    return std::ranges::any_of(frames,
                               [&](std::string_view frame) { return is_among(frame, functions); });
  };
  const auto first = std::ranges::find_if(frames, [](std::string_view frame) {
    return !is_among(frame, kTable.ways_to_sleep) && !is_among(frame, kTable.ways_to_lock) &&
           !is_among(frame, kTable.ways_to_be_frozen);
  });
  const std::string_view innermost = first == frames.end() ? "" : *first;
  const auto because = [&](WaitReason reason) {
    return StackReading{reason, innermost,
                        reason != WaitReason::reclaim && !has(kTable.of_page_faults),
                        !has(kTable.without_holder)};
  };

  if (has(kTable.of_migration)) return std::nullopt;
  if (has(kTable.ways_to_be_frozen) && is_among(innermost, kTable.starters_of_writes))
    return because(WaitReason::freeze);
  for (const ReasonRule& rule : kTable.causes) {
    if (has(rule.anywhere) || (!is_for_io && is_among(innermost, rule.innermost)))
      return because(rule.reason);
  }
  if (is_for_io || is_among(innermost, kTable.unmarked_io)) {
    const auto rule = std::ranges::find_if(kTable.operations, has, &ReasonRule::anywhere);
    return because(rule == kTable.operations.end() ? WaitReason::other : rule->reason);
  }
  if (!has(kTable.of_storage)) return std::nullopt;
  // To freeze takes a grace period, so the process that does it always shows here.
  if (std::ranges::count(frames, kFreezingFunction) > 0)
    return StackReading{WaitReason::other, kFreezingFunction, true, false};
  const bool locks = has(kTable.ways_to_lock) || has(kTable.ways_to_be_frozen);
  return because(locks && is_among(innermost, kTable.of_storage) ? WaitReason::lock
                                                                 : WaitReason::other);
}

}  // namespace flashcast
