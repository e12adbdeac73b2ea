#include "history/explain/timeline.h"

#include <algorithm>
#include <cmath>
#include <nlohmann/json.hpp>

#include "history/who.h"

namespace flashcast::history {
namespace {

constexpr std::size_t kMostProcesses = 6;

constexpr std::array<std::pair<const char*, float Slice::Figures::*>, 5> kFigureNames{
    {{"p50_ns", &Slice::Figures::p50_ns},
     {"p99_ns", &Slice::Figures::p99_ns},
     {"predicted_p50_ns", &Slice::Figures::predicted_p50_ns},
     {"predicted_p99_ns", &Slice::Figures::predicted_p99_ns},
     {"mean_error_ns", &Slice::Figures::error_ns}}};

using Values = std::vector<double>;

/// Calls `use` with each column that a slice overlaps, and the share of the slice that lies in it.
void spread(const Past& past, const TimeSpan& span, std::size_t columns, const auto& use) {
  const double width_ns = 1e9 * span.seconds() / static_cast<double>(columns);
  for (const SliceRef& slice : past.slices) {
    if (!slice->overlaps(span)) continue;
    const double from = static_cast<double>(slice->start_ns - span.start_ns) / width_ns;
    const double to = static_cast<double>(slice->end_ns - span.start_ns) / width_ns;
    for (auto column = static_cast<std::size_t>(std::max(from, 0.0));
         column < columns && static_cast<double>(column) < to; ++column) {
      const auto left = static_cast<double>(column);
      use(*slice, column, (std::min(to, left + 1) - std::max(from, left)) / (to - from));
    }
  }
}

/// By their requests' time, since that is what they take from others.
std::vector<std::string_view> busiest_processes(const Past& past, const TimeSpan& span) {
  std::map<std::string_view, double> times;
  for (const SliceRef& slice : past.slices) {
    if (!slice->overlaps(span)) continue;
    for (const SourceRow& row : slice->rows)
      times[name_in(View::process, row.source.names())] +=
          row.activity.total_ns() + static_cast<double>(row.activity.requests);
  }
  std::vector<std::string_view> names;
  for (const auto& [name, time] : times) {
    if (name != "other") names.push_back(name);
  }
  std::ranges::stable_sort(names, std::greater(),
                           [&](std::string_view name) { return times[name]; });
  if (names.size() > kMostProcesses || times.contains("other")) {
    names.resize(std::min(names.size(), kMostProcesses));
    names.emplace_back("other");
  }
  return names;
}

Json processes_json(const Past& past, const TimeSpan& span, std::size_t columns) {
  const double seconds = span.seconds() / static_cast<double>(columns);
  const std::vector<std::string_view> names = busiest_processes(past, span);
  std::vector<Values> bytes(names.size(), Values(columns));
  std::vector<Values> in_flight = bytes;
  spread(past, span, columns, [&](const Slice& slice, std::size_t column, double share) {
    for (const SourceRow& row : slice.rows) {
      const std::size_t place = std::min<std::size_t>(
          std::ranges::find(names, name_in(View::process, row.source.names())) - names.begin(),
          names.size() - 1);
      if (row.op != Op::discard)
        bytes[place][column] +=
            std::round(share * static_cast<double>(row.activity.bytes) / seconds);
      in_flight[place][column] += share * row.activity.total_ns() / 1e9 / seconds;
    }
  });
  Json json = Json::array();
  for (std::size_t place = 0; place < names.size(); ++place)
    json.push_back({{"name", names[place]},
                    {"bytes_per_second", bytes[place]},
                    {"outstanding", in_flight[place]}});
  return json;
}

}  // namespace

Json timeline_json(const Past& past, const TimeSpan& span, std::size_t columns, bool names) {
  const double seconds = span.seconds() / static_cast<double>(columns);
  Values iops(columns);
  Values discarded(columns);
  std::vector<Values> histograms(columns, Values(Slice::kBins));
  std::array<Values, kFigureNames.size()> figures;
  figures.fill(Values(columns));
  std::array weights = figures;
  spread(past, span, columns, [&](const Slice& slice, std::size_t column, double share) {
    const double requests = share * static_cast<double>(slice.total().requests);
    iops[column] += requests / seconds;
    for (const SourceRow& row : slice.rows) {
      if (row.op == Op::discard)
        discarded[column] += std::round(share * static_cast<double>(row.activity.bytes) / seconds);
    }
    for (std::size_t bin = 0; bin < Slice::kBins; ++bin)
      histograms[column][bin] += share * slice.bins[bin];
    for (std::size_t i = 0; i < figures.size(); ++i) {
      const double value = slice.figures.*kFigureNames[i].second;
      if (value == 0 || requests == 0) continue;
      weights[i][column] += requests;
      figures[i][column] =
          std::round(std::lerp(figures[i][column], value, requests / weights[i][column]));
    }
  });
  // One stall may lie across two columns, and must show.
  for (Values& bins : histograms) {
    for (double& count : bins) count = count < 0.3 ? 0 : std::max(std::round(count), 1.0);
  }
  Json json{{"start_unix_s", static_cast<double>(span.start_ns) / 1e9},
            {"column_seconds", seconds},
            {"iops", iops},
            {"discarded_bytes_per_second", discarded}};
  for (std::size_t i = 0; i < figures.size(); ++i) json[kFigureNames[i].first] = figures[i];
  json["first_bin_ns"] = 1U << Slice::kFirstPower;
  json["histograms"] = histograms;
  if (names) json["processes"] = processes_json(past, span, columns);
  return json;
}

Json blocked_timeline_json(const Past& past, const TimeSpan& span, std::size_t columns) {
  const double column_ns = 1e9 * span.seconds() / static_cast<double>(columns);
  std::map<WaitReason, Values> threads;
  spread(past, span, columns, [&](const Slice& slice, std::size_t column, double share) {
    for (const WaitRow& row : slice.waits)
      threads.try_emplace(row.reason, columns).first->second[column] +=
          share * row.times.blocked_ns / column_ns;
  });
  Json json = Json::array();
  for (const auto& [reason, values] : threads)
    json.push_back({{"name", name_of_reason(reason)}, {"threads", values}});
  return json;
}

}  // namespace flashcast::history
