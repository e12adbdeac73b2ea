#include "history/who.h"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <nlohmann/json.hpp>

#include "base/error.h"
#include "base/text.h"

namespace flashcast::history {
namespace {

constexpr std::size_t kLongestCommand = 60;

using NamedTotals = std::pair<std::string, PerOp<Activity>>;

Activity over_all_ops(const PerOp<Activity>& by_op) {
  Activity sum;
  for (const Op op : kPredictedOps) sum += by_op[op];
  return sum;
}

Json row_json(const NamedTotals& row) {
  const auto& [name, by_op] = row;
  const Activity all = over_all_ops(by_op);
  Json json{{"name", name},
            {"read_bytes", by_op[Op::read].bytes},
            {"written_bytes", by_op[Op::write].bytes},
            {"discarded_bytes", by_op[Op::discard].bytes},
            {"requests", all.requests}};
  for (const Op op : kPredictedOps) json[fmt::format("{}s", name_of(op))] = by_op[op].requests;
  if (all.timed > 0) {
    json["mean_latency_ns"] = std::round(all.latency_ns / all.timed);
    json["mean_wait_ns"] = std::round(all.waited_ns / all.timed);
  }
  return json;
}

}  // namespace

View view_named(std::string_view name) {
  const auto* found = std::ranges::find(kViewNames, to_lower(name));
  if (found == kViewNames.end())
    throw UsageError(fmt::format("there is no view by {}", quote(name)),
                     "use process, pid, file, directory, cgroup, container or claim");
  return static_cast<View>(found - kViewNames.begin());
}

std::string_view name_in(View view, const Source& source) {
  if (view == View::container || view == View::claim) {
    const std::string_view own = view == View::claim ? source.claim() : source.container;
    if (!own.empty()) return own;
    // These may be anyone's.
    const std::string_view plain = name_in(view == View::claim ? View::file : View::cgroup, source);
    return plain.starts_with('/') ? kOfTheHost : plain.starts_with('.') ? "unknown" : plain;
  }
  const std::string& name = view == View::process || view == View::pid ? source.process
                            : view == View::cgroup                     ? source.cgroup
                                                                       : source.file;
  if (name == source_name::kOther) return "other";
  if (const std::size_t slash = name.rfind('/'); view == View::directory && slash != name.npos)
    return std::string_view(name).substr(0, std::max<std::size_t>(slash, 1));
  return name.empty() ? std::string_view("unknown") : name;
}

void TotalsByName::add(const Slice& slice) {
  for (const SourceRow& row : slice.rows) {
    const Source& source = row.source.names();
    std::string_view name = name_in(view_, source);
    if (view_ == View::pid && source.names_a_process()) {
      auto& [key, portrait] = *portraits_.try_emplace(source.process_key()).first;
      portrait.add(row.source, static_cast<double>(row.activity.bytes));
      name = key;
    }
    if (view_ == View::cgroup && !source.container.empty())
      aliases_[source.cgroup] = source.container;
    if (view_ == View::file && source.known_file() != source.file)
      aliases_[source.file] = source.file_in_claim;
    auto found = totals_.find(name);
    if (found == totals_.end()) found = totals_.emplace(name, PerOp<Activity>()).first;
    found->second[row.op] += row.activity;
  }
}

TimeSpan TotalsByName::add(const Past& past, const TimeSpan& span) {
  TimeSpan covered = span;
  for (const SliceRef& slice : past.slices) {
    if (!slice->overlaps(span)) continue;
    add(*slice);
    covered = {std::min(covered.start_ns, slice->start_ns),
               std::max(covered.end_ns, slice->end_ns)};
  }
  return covered;
}

std::uint64_t TotalsByName::written_bytes() const {
  std::uint64_t sum = 0;
  for (const auto& [name, by_op] : totals_) sum += by_op[Op::write].bytes;
  return sum;
}

double TotalsByName::unknown_share() const {
  double unknown = 0;
  double all = 0;
  for (const auto& [name, by_op] : totals_) {
    const auto bytes = static_cast<double>(by_op[Op::read].bytes + by_op[Op::write].bytes);
    all += bytes;
    if (name == "unknown") unknown = bytes;
  }
  return all > 0 ? unknown / all : 0;
}

void TotalsByName::identify(const std::string& name, Json& row) const {
  if (view_ == View::pid) {
    const auto found = portraits_.find(name);
    const Source source = found == portraits_.end() ? Source() : found->second.source();
    if (found != portraits_.end()) row["name"] = source.process;
    row.update(identity_json(source.identity));
    if (!source.container.empty()) row["container"] = source.container;
  }
  if (const auto alias = aliases_.find(name); alias != aliases_.end())
    row[view_ == View::file ? "file_in_claim" : "container"] = alias->second;
}

Json TotalsByName::rows(std::size_t most, const TotalsByName* day) const {
  std::vector<NamedTotals> all(totals_.begin(), totals_.end());
  const auto heaviest_first = [&] {
    std::ranges::stable_sort(all, std::greater(), [](const NamedTotals& row) {
      return std::pair(row.second[Op::read].bytes + row.second[Op::write].bytes,
                       over_all_ops(row.second).requests);
    });
  };
  heaviest_first();
  const auto days_bytes = [&](const std::string& name) {
    const auto found = day->totals_.find(name);
    return found == day->totals_.end() ? 0 : found->second[Op::write].bytes;
  };
  std::uint64_t days_other = day != nullptr ? days_bytes("other") : 0;
  if (all.size() > most) {
    // Whoever only discards stands last, but is not hidden for that.
    std::ranges::stable_sort(all, std::greater(),
                             [](const NamedTotals& row) { return over_all_ops(row.second).bytes; });
    std::stable_partition(all.begin(), all.end(),
                          [](const NamedTotals& row) { return row.first != "other"; });
    NamedTotals other{"other", {}};
    for (; all.size() > most || (!all.empty() && all.back().first == "other"); all.pop_back()) {
      for (const Op op : kPredictedOps) other.second[op] += all.back().second[op];
      if (day != nullptr && all.back().first != "other") days_other += days_bytes(all.back().first);
    }
    all.push_back(std::move(other));
    heaviest_first();
  }
  const auto days_total = static_cast<double>(day != nullptr ? day->written_bytes() : 0);
  Json json = Json::array();
  for (const NamedTotals& row : all) {
    json.push_back(row_json(row));
    identify(row.first, json.back());
    if (days_total > 0)
      json.back()["daily_write_share"] =
          static_cast<double>(row.first == "other" ? days_other : days_bytes(row.first)) /
          days_total;
  }
  return json;
}

double observed_seconds(const Past& past, const TimeSpan& span) {
  double seconds = 0;
  for (const TimeSpan& seen : past.observed) {
    if (seen.overlaps(span))
      seconds +=
          TimeSpan{std::max(seen.start_ns, span.start_ns), std::min(seen.end_ns, span.end_ns)}
              .seconds();
  }
  return seconds;
}

// The name comes last, where a long path pushes nothing aside.
report::Table who_table(View view, const Json& rows) {
  const bool daily = !rows.empty() && rows[0].contains("daily_write_share");
  const bool discards =
      std::ranges::any_of(rows, [](const Json& row) { return row.at("discarded_bytes") != 0; });
  report::Table table{{"", "read", "written", "requests", "latency", "wait"}};
  if (discards) table.heading.emplace(table.heading.begin() + 3, "discarded");
  if (daily) table.heading.emplace_back("of day");
  table.heading.emplace_back(kViewNames.at(static_cast<std::size_t>(view)));
  if (view == View::pid) table.heading.emplace_back("command");
  for (const Json& row : rows) {
    const auto size = [&](const char* key) {
      return row.at(key) == 0 ? "-" : format_size(row[key]);
    };
    const auto time = [&](const char* key) {
      return row.contains(key) ? format_duration(row[key]) : "-";
    };
    report::Row& cells = table.rows.emplace_back(
        report::Row{"", size("read_bytes"), size("written_bytes"), format_count(row.at("requests")),
                    time("mean_latency_ns"), time("mean_wait_ns")});
    if (discards) cells.insert(cells.begin() + 3, size("discarded_bytes"));
    if (daily) cells.push_back(report::percent(row.at("daily_write_share")));
    if (view == View::pid) cells.push_back(pid_text(row));
    cells.push_back(view == View::pid
                        ? command_text(row, row.at("name"), kLongestCommand)
                        : row.value("container",
                                    row.value("file_in_claim", row.at("name").get<std::string>())));
  }
  return table;
}

}  // namespace flashcast::history
