#include "cli/top_view.h"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <nlohmann/json.hpp>

#include "base/text.h"
#include "cli/show.h"

namespace flashcast::cli {
namespace {

using Style = ScreenLine::Style;

struct Sparkline {
  const char* label;
  const char* pointer;
};

constexpr std::array kSeries{Sparkline{"IOPS", "/iops"},
                             Sparkline{"p50", "/measured/p50_ns"},
                             Sparkline{"pred.p50", "/predicted/p50_ns"},
                             Sparkline{"p99", "/measured/p99_ns"},
                             Sparkline{"pred.p99", "/predicted/p99_ns"},
                             Sparkline{"error", "/mean_error_ns"}};
constexpr std::size_t kRemembered = 300;
constexpr std::size_t kMostCgroups = 8;
constexpr std::size_t kStatsColumns = 73;

/// Keeps the end, which tells cgroups apart.
std::string fit(std::string name, std::size_t width) {
  if (name.size() > width) name = "~" + name.substr(name.size() - width + 1);
  return fmt::format("{:<{}}", printable(name), width);
}

}  // namespace

void TopView::remember(const Json& status) {
  const Json& devices = status.at("devices");
  std::erase_if(histories_, [&](const auto& item) { return !devices.contains(item.first); });
  for (const auto& [name, device] : devices.items()) {
    const Json& summary = device.at("summary");
    History& history = histories_[name];
    if (std::exchange(history.last_unix_time, summary.at("unix_time")) == summary["unix_time"])
      continue;
    for (const Sparkline& series : kSeries) {
      std::deque<double>& values = history.series[series.pointer];
      values.push_back(summary.at("total").value(Json::json_pointer(series.pointer), 0.0));
      if (values.size() > kRemembered) values.pop_front();
    }
  }
}

std::vector<ScreenLine> TopView::lay_out(const Json& status, std::size_t columns,
                                         bool cgroups) const {
  std::vector<ScreenLine> lines{
      {Style::title,
       printable(fmt::format(
           "flashcast top - {} - {} - daemon memory {}", status.at("host").get<std::string>(),
           local_time(status.at("unix_time")), format_size(status.at("resident_bytes"))))}};
  for (const Json& problem : status.at("problems"))
    lines.push_back({Style::alarm, printable(problem.get<std::string>())});
  // Alerts come first, where no scrolling can hide them.
  for (const auto& [name, device] : status.at("devices").items()) {
    for (const Json& alert : device.at("alerts")) {
      lines.push_back({Style::alarm, printable(name) + ": " + describe_alert(alert)});
    }
    for (const Json& problem : device.at("problems")) {
      lines.push_back({Style::alarm, printable(name + ": " + problem.get<std::string>())});
    }
  }
  for (const auto& [name, device] : status.at("devices").items())
    add_device(name, device, columns, cgroups, lines);
  return lines;
}

void TopView::add_device(const std::string& name, const Json& device, std::size_t columns,
                         bool cgroups, std::vector<ScreenLine>& lines) const {
  const Json& summary = device.at("summary");
  const std::size_t name_width =
      std::clamp<std::size_t>(columns, kStatsColumns + 7, kStatsColumns + 40) - kStatsColumns;
  const auto add_row = [&](const std::string& label, const Json& stats) {
    lines.push_back({Style::plain, fit(label, name_width) + stats_row(stats)});
  };
  lines.push_back({Style::plain, ""});
  lines.push_back(
      {Style::title, fmt::format("{}: {}, {} in flight, {} unmatched, {} dropped", printable(name),
                                 predictor_label(device), device.at("in_flight").dump(),
                                 device.at("unmatched").dump(), device.at("dropped").dump())});
  if (const std::optional<std::string> line = describe_sampling(summary))
    lines.push_back({Style::plain, *line});
  if (device.contains("streams") && device.at("issued").at("write") != 0) {
    for (const std::string& line : describe_streams(device["streams"]))
      lines.push_back({Style::plain, line});
  }
  if (device.contains("placement") && device.at("issued").at("write") != 0) {
    for (const std::string& line : describe_placement(name, device["placement"]))
      lines.push_back({Style::plain, line});
  }
  lines.push_back({Style::heading, fit("op", name_width) + stats_heading()});
  for (const auto& [op, stats] : summary.at("operations").items()) {
    if (device.at("issued").at(op) != 0) add_row(op, stats);
  }

  if (summary.at("total").contains("queued"))
    lines.push_back({Style::heading, fit("time", name_width) + times_heading()});
  for (const auto& [op, stats] : summary.at("operations").items()) {
    if (const std::string row = times_row(stats); !row.empty())
      lines.push_back({Style::plain, fit(op, name_width) + row});
  }

  if (cgroups && !summary.at("cgroups").empty()) {
    std::vector<std::pair<std::string, const Json*>> busiest;
    for (const auto& [path, stats] : summary["cgroups"].items()) busiest.emplace_back(path, &stats);
    std::ranges::stable_sort(busiest, std::greater(),
                             [](const auto& group) -> double { return group.second->at("iops"); });
    busiest.resize(std::min(busiest.size(), kMostCgroups));
    lines.push_back({Style::heading, fit("cgroup", name_width + kStatsColumns)});
    for (const auto& [path, stats] : busiest) {
      const bool own_line = path.size() >= name_width && name_width < 24;
      if (own_line) lines.push_back({Style::plain, printable(path)});
      add_row(own_line ? "" : path, *stats);
    }
  }

  const History& history = histories_.at(name);
  lines.push_back({Style::heading,
                   fit("history, a second a column, with its peak", name_width + kStatsColumns)});
  for (const std::initializer_list<std::size_t>& rows :
       {std::initializer_list<std::size_t>{0}, {1, 2}, {3, 4}, {5}}) {
    add_sparklines(history, rows, name_width + kStatsColumns, lines);
  }
}

void TopView::add_sparklines(const History& history, std::initializer_list<std::size_t> rows,
                             std::size_t columns, std::vector<ScreenLine>& lines) const {
  constexpr std::array kBlocks{"▁", "▂", "▃", "▄", "▅", "▆", "▇", "█"};
  constexpr std::array kAscii{"_", ".", "-", "~", "=", "+", "*", "#"};
  const auto visible = [&](std::size_t row) {
    const std::deque<double>& values = history.series.at(kSeries[row].pointer);
    return std::vector(values.end() - std::min<std::ptrdiff_t>(std::ssize(values), columns - 19),
                       values.end());
  };
  double top = 0;
  for (const std::size_t row : rows) top = std::max(top, std::ranges::max(visible(row)));
  for (const std::size_t row : rows) {
    const double peak = std::ranges::max(visible(row));
    std::string text = fmt::format("{:<9}{:>8}  ", kSeries[row].label,
                                   row == 0 ? format_count(peak) : format_duration(peak));
    for (const double value : visible(row)) {
      text += value > 0 ? (unicode_ ? kBlocks : kAscii).at(std::lround(7 * value / top)) : " ";
    }
    lines.push_back({Style::plain, text});
  }
}

}  // namespace flashcast::cli
