#include "history/trace_history.h"

#include <algorithm>
#include <cmath>
#include <nlohmann/json.hpp>

#include "base/error.h"
#include "history/episode_report.h"
#include "history/slicer.h"
#include "history/timeline.h"
#include "model/trace_player.h"
#include "trace/read_trace.h"

namespace flashcast::explain {
namespace {

using history::kSecondNs;
using history::TimeSpan;

// Seconds say too little of a short trace, so its start is also cut into tenths.
constexpr std::int64_t kTenthNs = kSecondNs / 10;
constexpr std::int64_t kTenthsForEpisodesNs = 8 * kSecondNs;
constexpr std::int64_t kTenthsForPlotsNs = 40 * kSecondNs;
constexpr std::size_t kMostColumns = 240;

/// Does for one device's rows what the daemon does for its events.
class TraceHistory {
 public:
  /// `window` and the rows are on the trace's clock, to which `offset_ns` is added for the slices.
  TraceHistory(TimeSpan window, std::int64_t offset_ns) : window_(window), offset_ns_(offset_ns) {}

  void add(const TracedRequest& row) {
    if (!tenth_end_ns_) tenth_end_ns_ = (second_start_ns_ = row.request.time_ns) + kTenthNs;
    advance_to(row.request.time_ns);
    player_.play(row, events_);
    last_ns_ = std::max(last_ns_, row.request.time_ns + row.latency_ns.value_or(0));
    has_latencies_ |= row.latency_ns.has_value();
    if (events_.size() >= 2048) count();
  }

  void finish() {
    advance_to(std::min(last_ns_, window_.end_ns));
    close_tenth(true);
  }

  [[nodiscard]] bool has_latencies() const { return has_latencies_; }

  [[nodiscard]] TimeSpan shown() const {
    const std::int64_t start_ns =
        std::max(window_.start_ns + offset_ns_, seconds_.past().observed.front().start_ns);
    return {start_ns, std::max(std::min(last_ns_, window_.end_ns) + offset_ns_, start_ns + 1)};
  }

  [[nodiscard]] history::Past past(std::int64_t tenths_below_ns) const {
    const history::Past coarse = seconds_.past();
    const bool is_short =
        coarse.observed.back().end_ns - coarse.observed.front().start_ns < tenths_below_ns;
    return is_short ? tenths_.past() : coarse;
  }

 private:
  void advance_to(std::int64_t time_ns) {
    while (*tenth_end_ns_ <= time_ns) {
      close_tenth(false);
      // An idle stretch is passed at once, to its last whole second.
      const std::int64_t next_ns =
          std::min(time_ns, player_.next_completion_ns().value_or(time_ns));
      if (second_.empty() && next_ns - second_start_ns_ > 2 * kSecondNs) {
        const std::int64_t idle_ns = (next_ns - second_start_ns_) / kSecondNs * kSecondNs;
        seconds_.add({{second_start_ns_ + offset_ns_, second_start_ns_ + idle_ns + offset_ns_}});
        second_start_ns_ += idle_ns;
        *tenth_end_ns_ += idle_ns;
      }
    }
  }

  void count() {
    counter_.count(events_, counters_);
    predictor_.process(events_);
    detector_.observe(predictor_.outcomes());
    slicer_.take(counters_.by_source, [this](SourceKey key) { return player_.source_named(key); });
    events_.clear();
  }

  void close_tenth(bool is_last) {
    const std::int64_t end_ns = *tenth_end_ns_;
    player_.advance_to(end_ns - 1, events_);
    count();
    const history::Slice& tenth = second_.emplace_back(
        slicer_.finish({end_ns - kTenthNs + offset_ns_, end_ns + offset_ns_},
                       std::exchange(counters_.interval, {}).by_op, detector_.take_judgement()));
    *tenth_end_ns_ += kTenthNs;
    first_ns_ = std::min(first_ns_, end_ns);
    if (end_ns - first_ns_ < kTenthsForPlotsNs) tenths_.add(tenth);
    if (!is_last && end_ns - second_start_ns_ < kSecondNs) return;
    std::vector<const history::Slice*> parts;
    for (const history::Slice& part : second_) parts.push_back(&part);
    seconds_.add(history::merge(parts, 4096));
    second_.clear();
    second_start_ns_ = end_ns;
  }

  TimeSpan window_;
  std::int64_t offset_ns_;
  TracePlayer player_;
  std::vector<Event> events_;
  EventCounter counter_;
  Counters counters_;
  /// Only for what each request found in flight, which the load reference goes by.
  Predictor predictor_{{"in_flight"}, 2000};
  SlowdownDetector detector_;
  history::Slicer slicer_;
  std::vector<history::Slice> second_;  ///< Its tenths so far.
  history::History seconds_;
  history::History tenths_;
  std::optional<std::int64_t> tenth_end_ns_;
  std::int64_t second_start_ns_ = 0;
  std::int64_t first_ns_ = std::int64_t{1} << 62;
  std::int64_t last_ns_ = 0;
  bool has_latencies_ = false;
};

void add_device(const std::string& name, const TraceHistory& device, bool timelines, Json& json) {
  const TimeSpan span = device.shown();
  json["start_unix_s"] =
      std::min(json.value("start_unix_s", HUGE_VAL), static_cast<double>(span.start_ns) / 1e9);
  json["end_unix_s"] =
      std::max(json.value("end_unix_s", 0.0), static_cast<double>(span.end_ns) / 1e9);
  json["coverage"][name]["observed_seconds"] = span.seconds();
  const history::Past past = device.past(kTenthsForEpisodesNs);
  for (const history::Episode& episode : past.episodes) {
    if (episode.overlaps(span))
      json["episodes"].push_back(history::episode_json(name, episode, history::Names::shown));
  }
  if (past.episodes.size() >= history::History::kMostEpisodes)
    json["warnings"].push_back(
        "only the last 1,000 episodes of a device are kept; use --to for earlier ones");
  if (!timelines) return;
  const history::Past plotted = device.past(kTenthsForPlotsNs);
  const double finest_s =
      plotted.slices.empty() ? 1 : std::max(plotted.slices.front()->seconds(), 0.1);
  const auto columns = static_cast<std::size_t>(
      std::clamp<double>(std::round(span.seconds() / finest_s), 1, kMostColumns));
  json["timelines"][name] = history::timeline_json(plotted, span, columns, true);
}

}  // namespace

Json explain_trace(Trace& trace, const TimeWindow& window, bool timelines) {
  std::vector<std::unique_ptr<TraceHistory>> devices;
  std::optional<TimeSpan> span;
  std::int64_t offset_ns = 0;
  std::int64_t first_ns = 0;
  bool any_within = false;
  read_rows(trace, [&](const TraceRow& row) {
    if (!span) {
      span = window.in_trace(trace, row);
      offset_ns = unix_offset_ns(trace, row);
      first_ns = row.request.time_ns;
    }
    if (row.request.time_ns >= span->end_ns) return;
    any_within |= row.request.time_ns >= span->start_ns;
    for_device(devices, row, *span, offset_ns).add(row);
  });
  if (!any_within)
    throw Error(span ? trace.info().name + " has no request between --from and --to"
                     : trace.info().name + " has no requests");

  Json json{{"episodes", Json::array()},
            {"trace_start_unix_s", static_cast<double>(first_ns + offset_ns) / 1e9},
            {"warnings", trace.warnings()}};
  bool has_latencies = false;
  for (std::size_t device = 0; device < devices.size(); ++device) {
    if (!devices[device]) continue;
    devices[device]->finish();
    has_latencies |= devices[device]->has_latencies();
    add_device(trace.info().devices.empty() ? "" : trace.info().devices[device], *devices[device],
               timelines, json);
  }
  if (!has_latencies)
    throw Error(trace.info().name + " has no latencies, so there is nothing to explain");
  if (!trace.info().has_sources)
    json["warnings"].push_back("this trace names no processes or files, so nobody can be named");
  json["warnings"].push_back(
      "a trace does not show a starved processor, which can pass for a slow drive");
  std::ranges::stable_sort(json["episodes"].get_ref<Json::array_t&>(), {}, [](const Json& episode) {
    return episode["start_unix_s"].get<double>();
  });
  return json;
}

}  // namespace flashcast::explain
