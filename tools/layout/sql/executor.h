#pragma once

#include "tools/layout/sql/buffers.h"
#include "tools/layout/sql/flow.h"

namespace flashcast::sql {

/// One flow of one running transaction.
struct Cursor {
  const Flow* flow = nullptr;
  std::uint32_t process = 0;
  std::uint64_t transaction = 0;  ///< Different for each, and the seed of its keys.
  std::uint32_t first_temp_file = 0;
  std::uint64_t steps_per_loop = 1;
  std::uint64_t steps = 0;
  std::uint64_t done = 0;
  double start = 0;  ///< Of this loop, as a share of the keys or pages.
  double sweep = 0;  ///< How far through the keys a sweep has come.
  std::vector<std::pair<std::uint64_t, std::uint64_t>>
      chunks{};  ///< What each worker has left of its own.
  std::uint64_t handed_out = 0;
  std::size_t worker = 0;
  Page last_leaf = ~Page{0};
  Page last_heap = ~Page{0};
  Page last_changed = ~Page{0};
};

/// Turns the steps of flows into reads and changes of pages.
class Executor {
 public:
  /// A spill's files are numbered from its cursor's `first_temp_file`, so many apart.
  static constexpr std::uint32_t kFilesPerSpill = 1024;

  /// All must outlive it.
  Executor(const Catalog& catalog, Buffers& buffers, PageCache& cache);

  void step(Cursor& cursor);
  /// Deletes a spill's files.
  void finish(const Cursor& cursor);

  /// From 0 up to 1.
  double random();

 private:
  /// Of so many random shares.
  double least_of(double count);
  void scan(Cursor& cursor, std::uint64_t step);
  void probe(Cursor& cursor, std::uint64_t step);
  void fetch(Cursor& cursor, std::uint64_t step);
  void spill(const Cursor& cursor, std::uint64_t step);
  std::uint64_t next_of_workers(Cursor& cursor);
  static std::uint32_t process_of(const Cursor& cursor);
  double start_of_loop(Cursor& cursor, std::size_t table, double length);
  Page descend(std::size_t index, double key, std::uint32_t process);
  void use_rows(Cursor& cursor, Page page);
  void read_toast(const Cursor& cursor, Page heap);
  void write_toast(const Cursor& cursor, std::size_t table);
  void change_rows(Cursor& cursor, Page page);
  /// `key` is the row's place in the table's order, if it has one.
  void add_row(const Cursor& cursor, std::size_t table, double key);
  void add_entries(std::size_t table, std::uint32_t process, double key);

  const Catalog& catalog_;
  Buffers& buffers_;
  PageCache& cache_;
  std::uint64_t state_ = 0;
  std::vector<std::uint32_t> scan_places_;  ///< By table: where large scans have got to.
  std::vector<double> free_bytes_;          ///< By relation: until it has to grow.
  std::unordered_set<Page> with_room_;      ///< An update has left a dead row on them.
};

}  // namespace flashcast::sql
