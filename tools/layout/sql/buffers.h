#pragma once

#include <unordered_set>

#include "tools/layout/sql/page_cache.h"

namespace flashcast::sql {

// A table's other files are numbered as far parts of its own.
inline constexpr std::uint32_t kToast = 0x80000000;
inline constexpr std::uint32_t kVisibilityMap = 0xF0000000;

/// PostgreSQL's shared buffers, WAL and checkpoints, on top of the page cache.
class Buffers {
 public:
  enum class Access : std::uint8_t {
    normal,
    bulk,       ///< A large scan, which goes round a small ring and evicts nothing.
    announced,  ///< A bitmap scan's, which is prefetched.
  };

  /// Both must outlive it.
  Buffers(const Catalog& catalog, PageCache& cache, PageCache::OnRequest on_wal);

  void read(Page page, std::uint32_t process, Access access = Access::normal);
  /// Changes a page, and logs so many bytes; or the whole page, if it is the first time since a
  /// checkpoint.
  void change(Page page, std::uint32_t process, double logged_bytes);
  /// Adds a page to the file, and returns it.
  Page extend(std::uint32_t file);
  [[nodiscard]] std::uint32_t pages(std::uint32_t file) const { return lengths_[file]; }

  /// From now on, these shares of the relations, from their starts, are in the page cache for good.
  void keep_cached(std::vector<double> shares) { cached_shares_ = std::move(shares); }

  /// Logs the commit, and returns its place in the WAL.
  double commit();
  void flush_wal(double up_to);
  [[nodiscard]] double wal_bytes() const { return wal_end_; }

  void advance_to(double seconds);

 private:
  struct Buffer {
    Page page = ~Page{0};
    std::uint8_t uses = 0;
    bool dirty = false;
  };

  void read_through_cache(Page page, std::uint32_t process, bool announced);
  Buffer& take(Page page);
  void write_out(Buffer& buffer, bool promptly);
  void run_checkpoint(double seconds);

  const Catalog& catalog_;
  PageCache& cache_;
  PageCache::OnRequest on_wal_;
  std::vector<std::uint32_t> lengths_;
  std::vector<double> cached_shares_;
  std::size_t capacity_;
  std::vector<Buffer> buffers_;
  std::unordered_map<Page, std::size_t> places_;
  std::size_t hand_ = 0;
  double now_ = 0;
  double bgwriter_allowance_ = 0;
  std::vector<Page> to_flush_;

  double wal_end_ = 0;
  double wal_flushed_ = 0;
  double wal_flushed_at_ = 0;
  std::unordered_set<Page> imaged_;
  double checkpoint_at_ = 0;
  double checkpoint_wal_ = 0;
  std::vector<Page> checkpoint_pages_;
  std::size_t checkpoint_done_ = 0;
};

}  // namespace flashcast::sql
