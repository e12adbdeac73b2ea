#pragma once

#include <functional>
#include <list>
#include <set>
#include <unordered_map>

#include "tools/layout/sql/catalog.h"

namespace flashcast::sql {

/// A file's number in the upper half, and a page of it in the lower.
using Page = std::uint64_t;

constexpr Page page_of(std::uint64_t file, std::uint64_t page) { return file << 32 | page; }
constexpr std::uint32_t file_of(Page page) { return static_cast<std::uint32_t>(page >> 32); }
constexpr std::uint32_t number_of(Page page) { return static_cast<std::uint32_t>(page); }

/// Linux's page cache, in PostgreSQL's pages: two lists, read-ahead and writeback.
class PageCache {
 public:
  using OnRequest = std::function<void(Op op, Page first, std::uint32_t pages)>;

  /// Processes from this number up share their scans with others.
  static constexpr std::uint32_t kWorker = 1 << 16;

  PageCache(const Settings& settings, OnRequest on_request);

  /// Each process has its own read-ahead for each file. `end` is the file's length. A page that was
  /// announced with posix_fadvise is read alone.
  void read(Page page, std::uint32_t process, std::uint32_t end, bool announced = false);
  void write(Page page);
  /// Writes out those that are dirty.
  void write_back(std::vector<Page> pages);
  void write_back_all();
  void delete_file(std::uint32_t file, std::uint32_t pages);
  [[nodiscard]] double free_pages() const {
    return static_cast<double>(capacity_ - entries_.size());
  }
  /// Gives up so many of them.
  void shrink(double pages);
  /// Writes out the files that have been dirty for too long.
  void advance_to(double seconds);

 private:
  struct Entry {
    std::list<Page>::iterator place;
    bool active = false;
    bool referenced = false;
    /// If not 0, the pages of its folio, whose first read starts the next read-ahead.
    std::uint16_t marked = 0;
  };
  struct ReadAhead {
    std::uint32_t start = 0;
    std::uint32_t size = 0;
    std::uint32_t marker = 0;
    std::uint32_t folio = 0;                 ///< The most pages in one; 0 for the smallest.
    std::uint32_t next = ~std::uint32_t{0};  ///< After the last page that was read.
  };

  void on_miss(Page page, ReadAhead& window, std::uint32_t end);
  void on_marker(Page page, ReadAhead& window, std::uint32_t end);
  void fetch(std::uint32_t file, const ReadAhead& window, std::uint32_t end);
  [[nodiscard]] std::uint32_t grown(std::uint32_t size) const;
  Entry& insert(Page page);
  void touch(Entry& entry);
  void send(Op op, const std::vector<Page>& sorted) const;
  void write_back_file(std::uint32_t file);

  const Settings& settings_;
  OnRequest on_request_;
  std::size_t capacity_;
  std::uint32_t most_ahead_;
  std::unordered_map<Page, Entry> entries_;
  std::list<Page> active_;  ///< The newest first.
  std::list<Page> inactive_;
  std::unordered_map<std::uint64_t, ReadAhead> windows_;  ///< By file and process.
  std::set<Page> dirty_;
  std::map<std::uint32_t, double> dirty_since_;  ///< By file.
  std::uint64_t races_ = 0;
  double ageing_ = 0;
  double now_ = 0;
  double next_flush_ = 0;
};

}  // namespace flashcast::sql
