#include "history/explanation.h"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <nlohmann/json.hpp>

#include "base/io/terminal.h"
#include "base/report/charts.h"
#include "base/text.h"

namespace flashcast::explain {
namespace {

std::string moment(double unix_s, const Json& answer) {
  if (!answer.contains("trace_start_unix_s")) return local_time(std::llround(unix_s));
  const double from_start_s = unix_s - answer["trace_start_unix_s"].get<double>();
  return unix_s > 1e9 ? fmt::format("{} ({:.1f} s)", local_time(std::llround(unix_s)), from_start_s)
                      : fmt::format("{:.1f} s", from_start_s);
}

report::Chart latency_map(const report::Axis& time, const Json& timeline) {
  const Json& columns = timeline.at("histograms");
  std::size_t lowest = columns.at(0).size() - 1;
  std::size_t highest = 0;
  for (const Json& bins : columns) {
    for (std::size_t bin = 0; bin < bins.size(); ++bin) {
      if (bins[bin] > 0)
        std::tie(lowest, highest) = std::pair(std::min(lowest, bin), std::max(highest, bin));
    }
  }
  // Some room on both sides, so that the axis has two powers of ten to show.
  highest = std::min(std::max(highest, lowest) + 2, columns[0].size() - 1);
  lowest -= std::min<std::size_t>(lowest, 2);
  const auto edge = [&](std::size_t bin) {
    return std::ldexp(timeline.at("first_bin_ns").get<double>(), static_cast<int>(bin));
  };
  return report::heat_map(
      time, {"wait and latency", report::Unit::nanoseconds, edge(lowest), edge(highest + 1), true},
      {columns.size(), highest + 1 - lowest, [&](std::size_t column, std::size_t row) {
         return columns[column][lowest + row].get<double>();
       }});
}

report::Chart process_chart(const report::Axis& time, const Json& timeline, const char* key,
                            report::Axis y) {
  std::vector<report::Series> all;
  const double width_ns = 1e9 * timeline.at("column_seconds").get<double>();
  for (const Json& process : timeline.at("processes")) {
    report::Series& series = all.emplace_back(report::Series{process.at("name"), {}});
    double left_ns = time.low;
    for (const double value : process.at(key)) {
      series.points.emplace_back(left_ns, value);
      series.points.emplace_back(left_ns += width_ns, value);
      y.high = std::max(y.high, 1.05 * value);
    }
  }
  return report::line_chart(time, y, all);
}

}  // namespace

void add_plots(const Json& timeline, const Json& answer, report::Report& report) {
  const double start_s = timeline.at("start_unix_s");
  const double origin_s = answer.value("trace_start_unix_s", start_s);
  const double seconds =
      timeline.at("column_seconds").get<double>() * static_cast<double>(timeline.at("iops").size());
  const report::Axis time{
      "time since " + (origin_s > 1e9 ? local_time(std::llround(origin_s)) : "the trace's start"),
      report::Unit::nanoseconds, 1e9 * (start_s - origin_s), 1e9 * (start_s - origin_s + seconds)};
  report.figure_below(latency_map(time, timeline),
                      "How long requests took, with their wait before the issue.");
  if (timeline.value("processes", Json::array()).empty()) return;
  report.figure_below(process_chart(time, timeline, "bytes_per_second",
                                    {"bytes a second", report::Unit::bytes, 0, 8192}),
                      "What each process read and wrote.");
  report.figure_below(
      process_chart(time, timeline, "outstanding", {"requests", report::Unit::number, 0, 1}),
      "How many requests each process had waiting or in the drive, on average.");
}

std::string episode_heading(const Json& episode, const Json& answer) {
  const std::string device = episode.at("device");
  return fmt::format("{}{}{} to {}{}", device, device.empty() ? "" : ", ",
                     moment(episode.at("start_unix_s"), answer),
                     moment(episode.at("end_unix_s"), answer),
                     episode.at("ongoing") == true ? ", not yet over" : "");
}

report::Report explanation(const std::string& title, const Json& answer) {
  report::Report report(title);
  const std::size_t count = answer.at("episodes").size();
  const double seconds =
      answer.at("end_unix_s").get<double>() - answer.at("start_unix_s").get<double>();
  report.prose(fmt::format("There {} of high latency between {} and {}.",
                           count == 0   ? "was no spell"
                           : count == 1 ? "was one spell"
                                        : fmt::format("were {} spells", count),
                           moment(answer["start_unix_s"], answer),
                           moment(answer["end_unix_s"], answer)));
  for (const Json& episode : answer["episodes"]) {
    report.heading(episode_heading(episode, answer));
    report.prose(episode.at("message").get<std::string>());
  }
  for (const auto& [device, coverage] : answer.at("coverage").items()) {
    const double observed = coverage.at("observed_seconds");
    if (observed < 0.95 * seconds)
      report.prose(fmt::format("Note: {} was traced for only {} of that time.", device,
                               format_duration(1e9 * observed)));
  }
  for (const Json& warning : answer.at("warnings"))
    report.prose("Note: " + warning.get<std::string>() + ".");
  const Json timelines = answer.value("timelines", Json::object());
  for (const auto& [device, timeline] : timelines.items()) {
    report.page_heading(device.empty() ? "Over time" : device + " over time");
    add_plots(timeline, answer, report);
  }
  return report;
}

}  // namespace flashcast::explain
