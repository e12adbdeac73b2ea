#pragma once

#include <map>
#include <string>

#include "history/who.h"

namespace flashcast {

/// Totals that only grow, for the metrics, under a bounded number of names.
template <typename Totals>
class RecentNames {
 public:
  static constexpr std::size_t kMostNames = 64;

  struct Entry {
    Totals totals{};
    std::int64_t used_ns = 0;
  };

  /// A name that is idle gives way: after an hour, or after five minutes if room is short.
  void advance_to(std::int64_t now_ns) {
    const std::int64_t patience_ns =
        entries_.size() >= kMostNames ? 5 * history::kMinuteNs : history::kHourNs;
    std::erase_if(entries_,
                  [&](const auto& item) { return now_ns - item.second.used_ns > patience_ns; });
    now_ns_ = now_ns;
  }

  /// A name that finds no room counts as "other".
  Totals& of(std::string_view wanted) {
    const std::string name(wanted);
    Entry& entry =
        entries_[entries_.size() < kMostNames || entries_.contains(name) ? name : "other"];
    entry.used_ns = now_ns_;
    return entry.totals;
  }

  [[nodiscard]] const std::map<std::string, Entry>& entries() const { return entries_; }

 private:
  std::map<std::string, Entry> entries_;
  std::int64_t now_ns_ = 0;
};

/// Of requests. By container, it leaves out what is no container's.
class NamedCounters : public RecentNames<PerOp<Activity>> {
 public:
  explicit NamedCounters(history::View view) : view_(view) {}

  void add(const history::Slice& slice) {
    advance_to(slice.end_ns);
    for (const history::SourceRow& row : slice.rows) {
      const Source& source = row.source.names();
      if (view_ != history::View::container || !source.container.empty())
        of(history::name_in(view_, source))[row.op] += row.activity;
    }
  }

  [[nodiscard]] history::View view() const { return view_; }

 private:
  history::View view_;
};

}  // namespace flashcast
