#include "history/explain/explain_trace.h"

#include <algorithm>
#include <cmath>
#include <nlohmann/json.hpp>

#include "base/error.h"
#include "history/explain/episode_json.h"
#include "history/explain/timeline.h"
#include "history/explain/trace_history.h"
#include "trace/read_trace.h"

namespace flashcast::explain {
namespace {

using history::TimeSpan;
using Histories = std::map<std::string, history::TraceHistory>;

Histories read_histories(Trace& trace, const TimeWindow& window, std::deque<WaitSpan>& waits,
                         Json& json) {
  // The recordings of several disks repeat the host's waits, and only the first disk gets them.
  std::int64_t waits_end_ns = 0;
  trace.on_waits([&](const WaitSpan& span) {
    if (span.end_ns <= std::max(span.start_ns, waits_end_ns) || span.start_ns < 0 ||
        span.end_ns > std::int64_t{1} << 61)
      return;
    waits_end_ns = span.end_ns;
    waits.push_back(span);
  });
  Histories histories;
  std::vector<history::TraceHistory*> by_index;
  std::optional<TimeSpan> span;
  std::int64_t offset_ns = 0;
  bool any_within = false;
  read_rows(trace, [&](const TraceRow& row) {
    if (!span) {
      span = window.in_trace(trace, row);
      offset_ns = unix_offset_ns(trace, row);
      json["trace_start_unix_s"] = static_cast<double>(row.request.time_ns + offset_ns) / 1e9;
    }
    if (row.request.time_ns >= span->end_ns) return trace.on_waits({});
    any_within |= row.request.time_ns >= span->start_ns;
    by_index.resize(std::max<std::size_t>(by_index.size(), row.device + 1));
    if (by_index[row.device] == nullptr) {
      const std::string name = trace.info().devices.empty() ? "" : trace.info().devices[row.device];
      const bool gets_waits = histories.empty() && trace.info().has_waits;
      by_index[row.device] =
          &histories.try_emplace(name, name, *span, offset_ns, gets_waits ? &waits : nullptr)
               .first->second;
    }
    by_index[row.device]->add(row);
  });
  trace.on_waits({});
  if (!any_within)
    throw Error(span ? trace.info().name + " has no request between --from and --to"
                     : trace.info().name + " has no requests");
  for (auto& [name, device] : histories) device.finish();
  return histories;
}

Json timeline_of(const Histories& histories, const TimeSpan& span) {
  constexpr double kMostColumns = 360;
  const bool is_short = span.seconds() < 36;
  const auto columns = static_cast<std::size_t>(
      std::clamp(std::round(span.seconds() * (is_short ? 10 : 1)), 1.0, kMostColumns));
  Json json{{"start_unix_s", static_cast<double>(span.start_ns) / 1e9},
            {"end_unix_s", static_cast<double>(span.end_ns) / 1e9}};
  for (const auto& [name, device] : histories) {
    json["devices"][name] = history::timeline_json(device.past_to_plot(), span, columns, true);
    if (const history::Past blocked = device.blocked(); !blocked.slices.empty())
      json["blocked"] = history::blocked_timeline_json(blocked, span, columns);
  }
  return json;
}

void add_warnings(const Trace& trace, const Histories& histories, Json& warnings) {
  if (!trace.info().has_sources)
    warnings.push_back("this trace names no processes or files, so nobody can be named");
  for (const auto& [name, device] : histories) {
    if (device.went_by_waits()) continue;
    warnings.push_back(history::warning_of_no_waits(
        trace.info().has_waits ? "the recording has no waits for all or part of " + name
                               : "this trace has no waits"));
    if (!trace.info().has_waits) break;
  }
  warnings.push_back("a trace does not show a starved processor, which can pass for a slow drive");
}

}  // namespace

Json explain_trace(Trace& trace, const TimeWindow& window, bool timeline) {
  Json json{{"episodes", Json::array()}};
  std::deque<WaitSpan> waits;
  const Histories histories = read_histories(trace, window, waits, json);
  if (std::ranges::none_of(histories, [](const auto& item) { return item.second.has_latencies(); }))
    throw Error(trace.info().name + " has no latencies, so there is nothing to explain");
  json["warnings"] = trace.warnings();
  add_warnings(trace, histories, json["warnings"]);
  TimeSpan all = histories.begin()->second.shown();
  for (const auto& [name, device] : histories) {
    const TimeSpan span = device.shown();
    all = {std::min(all.start_ns, span.start_ns), std::max(all.end_ns, span.end_ns)};
    json["coverage"][name]["observed_seconds"] = span.seconds();
    const std::vector<history::EpisodeRef> episodes = device.episodes();
    history::add_episodes_json(name, episodes, span, history::Names::shown, json["episodes"]);
    if (episodes.size() >= history::History::kMostEpisodes)
      json["warnings"].push_back(
          "only 1,000 episodes of a device are kept, the latest and the worst; use --to for more");
  }
  json["start_unix_s"] = static_cast<double>(all.start_ns) / 1e9;
  json["end_unix_s"] = static_cast<double>(all.end_ns) / 1e9;
  if (timeline)
    json["timeline"] = timeline_of(
        histories, {all.start_ns, std::max(all.end_ns, all.start_ns + history::kSecondNs / 10)});
  return json;
}

}  // namespace flashcast::explain
