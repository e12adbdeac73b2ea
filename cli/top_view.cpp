#include "cli/top_view.h"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <nlohmann/json.hpp>

#include "base/text.h"
#include "cli/show.h"
#include "cli/stack_view.h"
#include "history/blocked.h"
#include "history/explain/explanation.h"

namespace flashcast::cli {
namespace {

using Style = ScreenLine::Style;

struct Sparkline {
  const char* label;
  const char* key;
};

constexpr std::array kSeries{Sparkline{"IOPS", "iops"},
                             Sparkline{"p50", "p50_ns"},
                             Sparkline{"pred.p50", "predicted_p50_ns"},
                             Sparkline{"p99", "p99_ns"},
                             Sparkline{"pred.p99", "predicted_p99_ns"},
                             Sparkline{"error", "mean_error_ns"}};
constexpr std::size_t kSparklineMargin = 19;
constexpr std::size_t kMostEpisodes = 2;
constexpr std::size_t kMostCgroups = 8;
constexpr std::size_t kStatsColumns = 73;
constexpr std::size_t kErrorColumns = 18;

/// A path's start says whose it is, and its end which it is, so a long one loses its middle. A
/// command line loses its end.
std::string fit(std::string name, std::size_t width, bool is_command = false) {
  if (name.size() > width) {
    const auto is_within_letter = [&](std::size_t at) { return (name[at] & 0xC0) == 0x80; };
    const std::size_t last_part = name.size() - std::min(name.rfind('/'), name.size());
    std::size_t from = std::min(width / 3, width - 1 - std::min(last_part, width - 1));
    if (is_command) from = width - 1;
    std::size_t to = name.size() - (width - 1 - from);
    while (from > 0 && is_within_letter(from)) --from;
    while (is_within_letter(to)) ++to;
    name.replace(from, to - from, "~");
  }
  return fmt::format("{:<{}}", printable(name), width);
}

void add_wrapped(Style style, const std::string& text, const TopSettings& settings,
                 std::vector<ScreenLine>& lines) {
  for (std::string& line : wrap(printable(text), std::max(settings.columns, settings.width())))
    lines.push_back({style, std::move(line)});
}

void add_present(const std::string& name, const Json& device, const TopSettings& settings,
                 std::vector<ScreenLine>& lines) {
  const Json& summary = device.at("summary");
  const std::size_t name_width = settings.width() - kStatsColumns;
  const auto add_row = [&](const std::string& label, const Json& stats) {
    lines.push_back({Style::plain, fit(label, name_width) + stats_row(stats)});
  };
  lines.push_back({Style::plain, ""});
  lines.push_back(
      {Style::title, fmt::format("{}: {}, {} in flight, {} unmatched, {} dropped", printable(name),
                                 predictor_label(device), device.at("in_flight").dump(),
                                 device.at("unmatched").dump(), device.at("dropped").dump())});
  if (const std::optional<std::string> line = describe_sampling(summary))
    add_wrapped(Style::plain, *line, settings, lines);
  if (device.contains("streams") && device.at("issued").at("write") != 0) {
    for (const std::string& line : describe_streams(device["streams"]))
      add_wrapped(Style::plain, line, settings, lines);
  }
  if (device.contains("placement") && device.at("issued").at("write") != 0) {
    for (const std::string& line : describe_placement(name, device["placement"]))
      add_wrapped(Style::plain, line, settings, lines);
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

  if (settings.cgroups && !summary.at("cgroups").empty()) {
    std::vector<std::pair<std::string, const Json*>> busiest;
    for (const auto& [path, stats] : summary["cgroups"].items())
      busiest.emplace_back(stats.value("container", path), &stats);
    std::ranges::stable_sort(busiest, std::greater(),
                             [](const auto& group) -> double { return group.second->at("iops"); });
    busiest.resize(std::min(busiest.size(), kMostCgroups));
    // On a narrow screen the two columns of errors give way to the names.
    const std::size_t borrowed = name_width < 24 ? kErrorColumns : 0;
    const auto row = [&](const std::string& label, const std::string& figures) {
      return fit(label, name_width + borrowed) + figures.substr(0, kStatsColumns - borrowed);
    };
    lines.push_back({Style::heading, row("cgroup", stats_heading())});
    for (const auto& [path, stats] : busiest)
      lines.push_back({Style::plain, row(path, stats_row(*stats))});
  }
}

/// The table has its names last, and the screen has them first.
void add_table(report::Table table, const std::string& title, const TopSettings& settings,
               std::vector<ScreenLine>& lines) {
  const bool are_commands = table.heading.back() == "command";
  table.heading.back() = fmt::format("{}, over {} s", title, TopSettings::kWhoSeconds);
  table.rows.insert(table.rows.begin(), table.heading);
  std::vector<std::string> figures(table.rows.size());
  for (std::size_t column = 1; column + 1 < table.heading.size(); ++column) {
    std::size_t width = table.heading.size() > 7 ? 0 : 10;
    for (const report::Row& row : table.rows) width = std::max(width, row[column].size() + 1);
    for (std::size_t row = 0; row < figures.size(); ++row)
      figures[row] += fmt::format("{:>{}}", table.rows[row][column], width);
  }
  for (std::size_t row = 0; row < figures.size(); ++row) {
    lines.push_back(
        {row == 0 ? Style::heading : Style::plain,
         fit(table.rows[row].back(), settings.width() - figures[row].size(), are_commands) +
             figures[row]});
  }
}

void add_sources(const Json& rows, const TopSettings& settings, std::vector<ScreenLine>& lines) {
  const report::Table table = history::who_table(settings.view, rows);
  add_table(table, table.heading.back(), settings, lines);
}

void add_blocked(const Json& answer, const TopSettings& settings, std::vector<ScreenLine>& lines) {
  if (answer.is_null() || answer.at("processes").empty()) return;
  lines.push_back({Style::plain, ""});
  add_table(history::blocked_table(answer["processes"], settings.width()), "blocked", settings,
            lines);
  if (std::ranges::any_of(answer["processes"], history::is_mostly_asynchronous))
    lines.push_back({Style::plain, "* Asynchronous I/O: the times of its requests, added up."});
}

/// Scaled together, so that they can be compared.
void add_sparklines(const Json& timeline, std::initializer_list<std::size_t> rows, bool unicode,
                    std::vector<ScreenLine>& lines) {
  constexpr std::array kBlocks{"▁", "▂", "▃", "▄", "▅", "▆", "▇", "█"};
  constexpr std::array kAscii{"_", ".", "-", "~", "=", "+", "*", "#"};
  const auto values_of = [&](std::size_t row) {
    return timeline.at(kSeries[row].key).get<std::vector<double>>();
  };
  double top = 0;
  for (const std::size_t row : rows) top = std::max(top, std::ranges::max(values_of(row)));
  for (const std::size_t row : rows) {
    const double peak = std::ranges::max(values_of(row));
    std::string text = fmt::format("{:<9}{:>8}  ", kSeries[row].label,
                                   row == 0 ? format_count(peak) : format_duration(peak));
    for (const double value : values_of(row))
      text += value > 0 ? (unicode ? kBlocks : kAscii).at(std::lround(7 * value / top)) : " ";
    lines.push_back({Style::plain, text});
  }
}

void add_episodes(const std::string& name, const TopData& data, const TopSettings& settings,
                  std::vector<ScreenLine>& lines) {
  if (data.explain.is_null()) return;
  const Json& episodes = data.explain.at("episodes");
  std::size_t shown = 0;
  for (auto episode = episodes.rbegin(); episode != episodes.rend(); ++episode) {
    if (episode->at("device") != name || ++shown > kMostEpisodes) continue;
    const std::string text = explain::episode_heading(*episode, data.explain) + ". " +
                             episode->at("message").get<std::string>();
    for (std::string& line : wrap(printable(text), settings.width()))
      lines.push_back({Style::plain, std::move(line)});
  }
}

void add_past(const std::string& name, const TopData& data, const TopSettings& settings,
              std::vector<ScreenLine>& lines) {
  const auto part_of = [&](const Json& answer) {
    return answer.is_null() ? Json() : answer.at("devices").value(name, Json());
  };
  if (const Json rows = part_of(data.who); !rows.empty()) add_sources(rows, settings, lines);
  if (const Json timeline = part_of(data.history); !timeline.is_null()) {
    lines.push_back(
        {Style::heading, fit("history, a second a column, with its peak", settings.width())});
    for (const std::initializer_list<std::size_t>& rows :
         {std::initializer_list<std::size_t>{0}, {1, 2}, {3, 4}, {5}})
      add_sparklines(timeline, rows, settings.unicode, lines);
  }
  add_episodes(name, data, settings, lines);
}

void add_stacks(const TopData& data, const TopSettings& settings, std::vector<ScreenLine>& lines) {
  const std::vector<std::string> stacks = describe_stacks(data.status);
  if (stacks.empty()) return;
  lines.push_back({Style::plain, ""});
  for (const std::string& line : stacks)
    lines.push_back({&line == stacks.data() ? Style::heading : Style::plain, line});
  for (const auto& [name, volume] : data.status["volumes"].items())
    add_episodes(name, data, settings, lines);
}

}  // namespace

std::size_t TopSettings::width() const {
  return std::clamp(columns, kStatsColumns + 7, kStatsColumns + 40);
}

std::size_t TopSettings::history_seconds() const { return width() - kSparklineMargin; }

std::vector<ScreenLine> lay_out_top(const TopData& data, const TopSettings& settings) {
  const Json& status = data.status;
  std::vector<ScreenLine> lines{
      {Style::title,
       printable(fmt::format(
           "flashcast top - {} - {} - daemon memory {}", status.at("host").get<std::string>(),
           local_time(status.at("unix_time")), format_size(status.at("resident_bytes"))))}};
  for (const Json& problem : status.at("problems"))
    add_wrapped(Style::alarm, problem, settings, lines);
  // Alerts come first, where no scrolling can hide them.
  for (const auto& [name, device] : status.at("devices").items()) {
    for (const Json& alert : device.at("alerts")) {
      add_wrapped(Style::alarm, name + ": " + describe_alert(alert), settings, lines);
    }
    for (const Json& problem : device.at("problems")) {
      add_wrapped(Style::alarm, name + ": " + problem.get<std::string>(), settings, lines);
    }
  }
  add_blocked(data.blocked, settings, lines);
  if (!settings.moment_unix_s) add_stacks(data, settings, lines);
  for (const auto& [name, device] : status.at("devices").items()) {
    if (settings.moment_unix_s) {
      lines.push_back({Style::plain, ""});
      lines.push_back({Style::title, fmt::format("{}, as it was at {}", printable(name),
                                                 local_time(*settings.moment_unix_s))});
    } else {
      add_present(name, device, settings, lines);
    }
    add_past(name, data, settings, lines);
  }
  return lines;
}

}  // namespace flashcast::cli
