#include "tools/traces/profile_report.h"

#include <fmt/format.h>

#include <cmath>
#include <nlohmann/json.hpp>

#include "base/report/charts.h"
#include "base/text.h"
#include "history/who.h"

namespace flashcast {
namespace {

using Operation = WorkloadProfile::Operation;

constexpr std::array<std::pair<const char*, double>, 4> kPercentiles{
    {{"p50_ns", 50}, {"p90_ns", 90}, {"p99_ns", 99}, {"p999_ns", 99.9}}};

double share(auto part, auto whole) {
  return static_cast<double>(part) / static_cast<double>(whole);
}

double latency_at(const Operation& operation, double percent) {
  return std::min(operation.latency.percentile_ns(percent),
                  static_cast<double>(operation.longest_ns));
}

/// The size classes that occur, with their counts over all operations.
std::vector<std::pair<std::size_t, std::uint64_t>> size_classes(const WorkloadProfile& profile) {
  std::vector<std::pair<std::size_t, std::uint64_t>> classes;
  for (std::size_t i = 0; i < profile.of(Op::read).by_size.size(); ++i) {
    std::uint64_t count = 0;
    for (const Op op : kPredictedOps) count += profile.of(op).by_size[i];
    if (count > 0) classes.emplace_back(i, count);
  }
  return classes;
}

std::string size_label(std::size_t size_class) {
  return "up to " + format_size(std::ldexp(1, static_cast<int>(size_class)));
}

Json operation_json(const Operation& operation) {
  Json json{{"requests", operation.requests},
            {"bytes", std::llround(std::min(operation.bytes, 9e18))},
            {"failed", operation.failed},
            {"sequential_share", share(operation.tarihi_sequential, operation.addressed)},
            {"sizes", Json::object()}};
  for (std::size_t i = 0; i < operation.by_size.size(); ++i) {
    if (operation.by_size[i] > 0)
      json["sizes"][fmt::to_string(std::uint64_t{1} << i)] = operation.by_size[i];
  }
  if (operation.latency.count() == 0) return json;
  json["latency"] = {{"mean_ns", share(operation.latency.sum_ns(), operation.latency.count())},
                     {"max_ns", operation.longest_ns}};
  for (const auto& [name, percent] : kPercentiles)
    json["latency"][name] = std::llround(latency_at(operation, percent));
  return json;
}

report::Table overview(const WorkloadProfile& profile, bool has_times) {
  const auto duration = static_cast<double>(profile.duration_ns());
  const PageUse& pages = profile.pages();
  report::Table table{
      {}, {{"requests", fmt::format("{} in {}", profile.requests(), format_duration(duration))}}};
  if (!has_times) table.rows[0][1] = fmt::format("{}, in an unknown time", profile.requests());
  if (has_times && duration > 0)
    table.rows[0][1] +=
        fmt::format(", or {} a second", format_count(share(profile.requests(), duration / 1e9)));
  if (profile.longest_gap_ns() > WorkloadProfile::kLongestDrawnGapNs) {
    table.rows.push_back(
        {"longest gap", format_duration(static_cast<double>(profile.longest_gap_ns()))});
  }
  if (profile.with_latency() < profile.requests())
    table.rows.push_back(
        {"no latency", fmt::format("{} requests", profile.requests() - profile.with_latency())});
  if (has_times && profile.with_latency() > 0) {
    table.rows.push_back(
        {"busy", fmt::format("{}, or {} of the time",
                             format_duration(static_cast<double>(profile.busy_ns())),
                             report::percent(share(profile.busy_ns(), duration)))});
    table.rows.push_back(
        {"queue depth", fmt::format("mean {:.1f}, median {}, p99 {}, most {}", profile.mean_depth(),
                                    profile.depth_percentile(50), profile.depth_percentile(99),
                                    profile.depth_percentile(100))});
  }
  table.rows.push_back(
      {"working set",
       fmt::format("{}{}, of which {} written, below address {}", pages.exact() ? "" : "about ",
                   format_size(pages.touched_bytes()), format_size(pages.written_bytes()),
                   format_size(static_cast<double>(profile.highest_byte())))});
  if (pages.rewritten_share() > 0) {
    table.rows.push_back(
        {"rewrites", fmt::format("{} of page writes; after {} (p10), {} (median), {} (p90)",
                                 report::percent(pages.rewritten_share()),
                                 format_duration(pages.rewrite_percentile_ns(10)),
                                 format_duration(pages.rewrite_percentile_ns(50)),
                                 format_duration(pages.rewrite_percentile_ns(90)))});
  }
  if (profile.disk_usage())
    table.rows.push_back({"disk usage", report::percent(*profile.disk_usage()) + " at the end"});
  return table;
}

template <typename At>
report::Series distribution(std::string_view name, At at) {
  report::Series series{std::string(name), {}};
  for (int step = 0; step <= 400; ++step) series.points.emplace_back(at(step / 4.0), step / 400.0);
  return series;
}

report::Chart distributions(const char* title, std::span<const report::Series> all) {
  double low = 1e30;
  double high = 0;
  for (const report::Series& series : all) {
    low = std::min(low, series.points[1].first);
    high = std::max(high, series.points.back().first);
  }
  return report::line_chart(report::latency_axis(title, low, high),
                            {"share at or below", report::Unit::share, 0, 1}, all);
}

/// Every operation's map has the same axes, so that they can be compared.
report::Chart address_chart(const WorkloadProfile& profile, Op op) {
  AccessMap map = profile.of(op).map;
  for (const Op other : kPredictedOps) map.match(profile.of(other).map);
  const std::size_t columns =
      std::min<std::size_t>(profile.drawn_ns() / map.column_ns() + 1, AccessMap::kColumns);
  const std::size_t rows =
      std::min<std::size_t>(profile.highest_byte() / map.row_bytes() + 1, AccessMap::kRows);
  return report::heat_map(
      {"time", report::Unit::nanoseconds, 0, static_cast<double>(columns * map.column_ns())},
      {"address", report::Unit::bytes, 0, static_cast<double>(rows * map.row_bytes())},
      {columns, rows,
       [&](std::size_t x, std::size_t y) { return static_cast<double>(map.at(x, y)); }});
}

}  // namespace

Json to_json(const std::string& device, const WorkloadProfile& profile, bool has_times) {
  const PageUse& pages = profile.pages();
  Json json{{"device", device},
            {"requests", profile.requests()},
            {"with_latency", profile.with_latency()},
            {"seconds", has_times ? Json(share(profile.duration_ns(), 1e9)) : Json()},
            {"highest_byte", profile.highest_byte()},
            {"working_set",
             {{"bytes", pages.touched_bytes()},
              {"written_bytes", pages.written_bytes()},
              {"exact", pages.exact()}}},
            {"rewrites", {{"share", pages.rewritten_share()}}}};
  if (pages.rewritten_share() > 0) {
    for (const int percent : {10, 50, 90})
      json["rewrites"][fmt::format("p{}_ns", percent)] =
          std::llround(pages.rewrite_percentile_ns(percent));
  }
  if (has_times && profile.with_latency() > 0) {
    json["busy_seconds"] = share(profile.busy_ns(), 1e9);
    json["queue_depth"] = {{"mean", profile.mean_depth()},
                           {"p50", profile.depth_percentile(50)},
                           {"p99", profile.depth_percentile(99)},
                           {"max", profile.depth_percentile(100)}};
  }
  if (profile.disk_usage()) json["disk_usage"] = *profile.disk_usage();
  for (const Op op : kPredictedOps)
    json["operations"][std::string(name_of(op))] = operation_json(profile.of(op));
  return json;
}

void add_tables(const WorkloadProfile& profile, bool has_times, report::Report& report) {
  report.table(overview(profile, has_times));
  report::Table mix{{"op", "requests", "share", "bytes", "mean size", "sequential", "failed"}};
  report::Table latency{{"latency", "mean", "p50", "p90", "p99", "p99.9", "longest"}};
  report::Table sizes{{"size"}};
  for (const auto& [size_class, count] : size_classes(profile))
    sizes.rows.push_back({size_label(size_class)});
  for (const Op op : kPredictedOps) {
    const Operation& each = profile.of(op);
    const std::string name(name_of(op));
    if (each.requests == 0) continue;
    mix.rows.push_back({name, fmt::to_string(each.requests),
                        report::percent(share(each.requests, profile.requests())),
                        format_size(each.bytes), format_size(share(each.bytes, each.requests)),
                        report::percent(share(each.tarihi_sequential, each.addressed)),
                        fmt::to_string(each.failed)});
    if (each.bytes > 0) {
      sizes.heading.push_back(name);
      auto row = sizes.rows.begin();
      for (const auto& [size_class, count] : size_classes(profile))
        row++->push_back(report::percent(share(each.by_size[size_class], each.requests)));
    }
    if (each.latency.count() == 0) continue;
    report::Row& row = latency.rows.emplace_back(
        report::Row{name, format_duration(share(each.latency.sum_ns(), each.latency.count()))});
    for (const auto& [key, percent] : kPercentiles)
      row.push_back(format_duration(latency_at(each, percent)));
    row.push_back(format_duration(static_cast<double>(each.longest_ns)));
  }
  for (const report::Table* table : {&mix, &latency, &sizes}) {
    if (!table->rows.empty()) report.table(*table);
  }
}

void add_sources(const WorkloadProfile& profile, Json& json, report::Report& report) {
  for (const history::View view : {history::View::process, history::View::file,
                                   history::View::cgroup, history::View::container}) {
    history::TotalsByName totals(view);
    totals.add(profile.sources());
    if (view == history::View::container &&
        std::ranges::all_of(profile.sources().rows,
                            [](const auto& row) { return row.source.names().container.empty(); }))
      continue;
    const Json& rows = json["sources"][history::kViewNames.at(static_cast<std::size_t>(view))] =
        totals.rows(1000);
    if (rows.size() > 1 || rows.at(0).at("name") != "unknown")
      report.table(history::who_table(view, totals.rows(10)));
  }
}

void add_figures(const WorkloadProfile& profile, report::Report& report) {
  std::vector<report::Series> latencies;
  for (const Op op : kPredictedOps) {
    const Operation& each = profile.of(op);
    if (each.latency.count() > 0)
      latencies.push_back(
          distribution(name_of(op), [&](double percent) { return latency_at(each, percent); }));
    if (each.map.empty()) continue;
    report.figure(address_chart(profile, op),
                  fmt::format("Where {}s go over time.{}", name_of(op),
                              profile.longest_gap_ns() > WorkloadProfile::kLongestDrawnGapNs
                                  ? " Long gaps are cut to a minute."
                                  : ""));
  }
  if (!latencies.empty())
    report.figure(distributions("latency", latencies), "The distribution of latency.");
  if (profile.pages().rewritten_share() > 0) {
    const std::array rewrites{distribution("rewrites", [&](double percent) {
      return profile.pages().rewrite_percentile_ns(percent);
    })};
    report.figure(distributions("time since the page was last written", rewrites),
                  "How soon a 4 KiB page is written again.");
  }
  std::vector<report::Bar> bars;
  for (const auto& [size_class, count] : size_classes(profile)) {
    bars.push_back({size_label(size_class), static_cast<double>(count),
                    report::percent(share(count, profile.requests()))});
  }
  if (!bars.empty()) report.figure(report::bar_chart(bars), "Requests by size.");
}

}  // namespace flashcast
