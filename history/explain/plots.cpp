#include "history/explain/plots.h"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <map>
#include <nlohmann/json.hpp>

#include "base/text.h"

namespace flashcast::explain {
namespace {

constexpr std::size_t kForemostDevices = 2;

bool has_values(const Json& columns) {
  return std::ranges::any_of(columns, [](const Json& value) { return value > 0; });
}

void add_latency_map(const report::TimeAxis& time, const Json& timeline, const std::string& title,
                     report::Report& report) {
  const Json& columns = timeline.at("histograms");
  std::size_t lowest = columns.at(0).size();
  std::size_t highest = 0;
  for (const Json& bins : columns) {
    for (std::size_t bin = 0; bin < bins.size(); ++bin) {
      if (bins[bin] > 0)
        std::tie(lowest, highest) = std::pair(std::min(lowest, bin), std::max(highest, bin));
    }
  }
  if (lowest > highest) return;
  // Some room on both sides, so that the axis has two powers of ten to show.
  highest = std::min(highest + 2, columns[0].size() - 1);
  lowest -= std::min<std::size_t>(lowest, 2);
  const auto edge = [&](std::size_t bin) {
    return std::ldexp(timeline.at("first_bin_ns").get<double>(), static_cast<int>(bin));
  };
  report.wide_figure(report::time_heat_map(
      time, {title, report::Unit::nanoseconds, edge(lowest), edge(highest + 1), true},
      {columns.size(), highest + 1 - lowest, [&](std::size_t column, std::size_t row) {
         return columns[column][lowest + row].get<double>();
       }}));
}

/// Each of `rows` has a "name", and its values under `key`.
void add_layers(const report::TimeAxis& time, const Json& rows, const char* key,
                const std::string& title, report::Unit unit, report::Report& report) {
  std::vector<report::Layer> layers;
  std::size_t color = 0;
  for (const Json& row : rows) {
    if (has_values(row.at(key))) layers.push_back({row.at("name"), row[key], color});
    ++color;
  }
  if (!layers.empty()) report.wide_figure(report::stacked_time_chart(time, title, unit, layers));
}

}  // namespace

std::string anchor_of(const Json& episode, const Json& answer) {
  return fmt::format("episode-{}", &episode - &answer.at("episodes").front() + 1);
}

Plots::Plots(const Json& answer, bool links)
    : answer_(answer), timeline_(answer.at("timeline")), links_(links) {
  std::map<std::string, double> harm_ns;
  for (const Json& episode : answer.at("episodes"))
    harm_ns[episode.at("device")] += episode.value("harm_ns", 1.0);
  for (const auto& [device, timeline] : timeline_.at("devices").items()) {
    if (has_values(timeline.at("iops"))) devices_.push_back(device);
  }
  std::ranges::stable_sort(devices_, std::greater(),
                           [&](const std::string& device) { return harm_ns[device]; });
}

report::TimeAxis Plots::axis_of(const std::string* device) const {
  const double start_s = timeline_.at("start_unix_s");
  const double origin_s = start_s > 1e9 ? 0 : answer_.value("trace_start_unix_s", 0.0);
  report::TimeAxis axis{start_s - origin_s, timeline_.at("end_unix_s").get<double>() - origin_s,
                        start_s > 1e9};
  for (const Json& episode : answer_.at("episodes")) {
    if (device != nullptr && episode.at("device") != *device) continue;
    axis.marks.push_back({episode.at("start_unix_s").get<double>() - origin_s,
                          episode.at("end_unix_s").get<double>() - origin_s, episode.at("cause"),
                          format_duration(episode.value("harm_ns", 0.0)) + " lost",
                          links_ ? anchor_of(episode, answer_) : ""});
  }
  return axis;
}

void Plots::add_device(const std::string& device, report::Report& report) const {
  const Json& timeline = timeline_["devices"][device];
  const report::TimeAxis time = axis_of(&device);
  const std::string on = device.empty() ? "" : " on " + device;
  add_latency_map(time, timeline, "How long requests took" + on + ", with their wait in the queue",
                  report);
  // Over TCP there are no names.
  const Json processes = timeline.value("processes", Json::array());
  add_layers(time, processes, "bytes_per_second", "Bytes read and written" + on + " each second",
             report::Unit::bytes, report);
  add_layers(time, processes, "outstanding", "Requests waiting or in the drive" + on,
             report::Unit::number, report);
  const Json discards{{"name", "discards"},
                      {"values", timeline.value("discarded_bytes_per_second", Json::array())}};
  add_layers(time, Json::array({discards}), "values", "Bytes discarded" + on + " each second",
             report::Unit::bytes, report);
}

void Plots::add_foremost(report::Report& report) const {
  add_layers(axis_of(nullptr), timeline_.value("blocked", Json::array()), "threads",
             "Blocked time on the whole host by reason, in seconds each second",
             report::Unit::number, report);
  for (std::size_t i = 0; i < std::min(devices_.size(), kForemostDevices); ++i)
    add_device(devices_[i], report);
}

void Plots::add_other_devices(report::Report& report) const {
  for (std::size_t i = kForemostDevices; i < devices_.size(); ++i) {
    report.page_heading(devices_[i]);
    add_device(devices_[i], report);
  }
}

}  // namespace flashcast::explain
