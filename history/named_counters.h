#pragma once

#include <algorithm>
#include <map>
#include <span>
#include <string>

#include "history/who.h"

namespace flashcast {

/// Totals that only grow, for the metrics, under a bounded number of names.
class NamedCounters {
 public:
  static constexpr std::size_t kMostNames = 64;

  struct Entry {
    PerOp<Activity> by_op;
    std::int64_t used_ns = 0;
  };

  explicit NamedCounters(history::View view) : view_(view) {}

  /// A name that finds no room counts as "other". One that is idle gives way: after an hour, or
  /// after five minutes if room is short.
  void add(const history::Slice& slice) {
    const std::int64_t patience_ns =
        entries_.size() >= kMostNames ? 5 * history::kMinuteNs : history::kHourNs;
    std::erase_if(entries_, [&](const auto& item) {
      return slice.end_ns - item.second.used_ns > patience_ns;
    });
    for (const history::SourceRow& row : slice.rows) {
      const std::string name(history::name_in(view_, row.source.names()));
      Entry& entry =
          entries_[entries_.size() < kMostNames || entries_.contains(name) ? name : "other"];
      entry.by_op[row.op] += row.activity;
      entry.used_ns = slice.end_ns;
    }
  }

  [[nodiscard]] history::View view() const { return view_; }
  [[nodiscard]] const std::map<std::string, Entry>& entries() const { return entries_; }

 private:
  history::View view_;
  std::map<std::string, Entry> entries_;
};

}  // namespace flashcast
