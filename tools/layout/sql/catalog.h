#pragma once

// What a simulation needs to know of a PostgreSQL database and of its host.

#include <algorithm>
#include <cmath>
#include <map>
#include <optional>

#include "tools/layout/rome.h"

namespace flashcast::sql {

inline constexpr double kBlockBytes = 8192;
/// What a record of the WAL takes besides its row.
inline constexpr double kRecordBytes = 56;
/// A row has this much less of a header there than on its page.
inline constexpr double kUnloggedHeaderBytes = 20;

struct ColumnStatistics {
  double correlation = 0;  ///< Of its values with the order on disk.
  double distinct = 0;     ///< 0 if it is not known.
  double width = 0;        ///< In bytes, on average.
};

struct Relation {
  std::string schema;
  std::string name;
  layout::ObjectKind kind = layout::ObjectKind::table;
  double bytes = 0;  ///< With its TOAST and its other forks.
  double pages = 0;
  double tuples = 0;
  double visible_share = 0;  ///< Of its pages, all-visible.
  bool logged = true;
  /// The share of updates that find room on their page, before the simulation has made any.
  double room_share = 0;
  std::map<std::string, ColumnStatistics> columns{};
  std::vector<std::size_t> indexes{};
  // Of an index.
  std::size_t table = 0;
  std::vector<std::string> keys{};
  std::string method{};
  std::vector<std::string> files{};  ///< Of it and its TOAST, from the data directory.
  // Of a table.
  double toast_pages = 0;
  std::vector<std::string> toasted_columns{};
  std::vector<std::string> partition_keys{};  ///< Of each table that it is a partition of.
  // Of an index, again.
  bool unique = false;
  /// Of a partial one: the share of its table's rows that it has.
  std::optional<double> entry_share{};

  /// Of an index: how many entries an inner page has, and how many levels lie above the leaves.
  [[nodiscard]] double fan_out() const { return std::max(tuples / std::max(pages, 1.0), 100.0); }
  [[nodiscard]] int inner_levels() const {
    return static_cast<int>(std::ceil(std::log(std::max(pages, 1.0)) / std::log(fan_out())));
  }
  /// A few pages say little of it, as most of them may be empty.
  [[nodiscard]] bool shows_row_bytes() const { return tuples > 0 && pages > 8; }
  [[nodiscard]] double row_bytes() const {
    return tuples > 0 ? std::clamp(pages * kBlockBytes / tuples, 16.0,
                                   shows_row_bytes() ? kBlockBytes : 128)
                      : 64;
  }
  [[nodiscard]] double toast_pages_per_row() const { return toast_pages / std::max(tuples, 1.0); }
};

/// The defaults are PostgreSQL's and Linux's own.
struct Settings {
  double shared_buffers = 128 << 20;
  double work_mem = 4 << 20;
  double hash_mem_multiplier = 2;
  double max_wal_size = 1 << 30;
  double checkpoint_seconds = 300;
  double checkpoint_completion = 0.9;
  double bgwriter_pages_per_second = 500;
  bool full_page_writes = true;
  bool synchronous_commit = true;
  bool prefetches = true;
  double random_page_cost = 4;

  double page_cache = 4.0 * (1 << 30);
  double read_ahead = 128 << 10;
  double largest_request = 1280 << 10;
  bool large_folios = false;  ///< XFS has them from Linux 5.18, and ext4 from 6.16.
  double dirty_seconds = 30;
  double dirty_share = 0.1;  ///< Of the page cache, at which writeback starts.
};

/// What runs when a table's rows change.
struct Trigger {
  std::string name;  ///< Of its function, or of the foreign key that it checks.
  bool is_foreign_key = false;
  bool on_insert = false;
  bool on_delete = false;
  bool on_update = false;
  std::vector<std::string> columns{};  ///< If there are any, an update must set one of them.
};

struct Catalog {
  std::vector<Relation> relations;
  Settings settings{};
  /// By the schema and name of a partitioned table.
  std::map<std::pair<std::string, std::string>, std::vector<std::size_t>> partitions{};
  std::map<std::pair<std::string, std::string>, std::vector<Trigger>> triggers{};  ///< The same.
  /// The users' own that may read or write tables, as a plan prints their names.
  std::vector<std::string> functions{};

  /// The objects are the relations, and then these two.
  [[nodiscard]] std::size_t wal() const { return relations.size(); }
  [[nodiscard]] std::size_t temp() const { return relations.size() + 1; }
  /// Without their streams.
  [[nodiscard]] std::vector<layout::Object> objects() const;
};

}  // namespace flashcast::sql
