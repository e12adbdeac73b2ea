#include "daemon/serve/reports.h"

#include <fmt/core.h>

#include <cmath>
#include <nlohmann/json.hpp>

#include "base/process/clock.h"
#include "base/process/log.h"
#include "base/process/usage.h"
#include "base/text.h"

namespace flashcast {
namespace {

Json by_op(const PerOp<std::uint64_t>& counts) {
  Json json;
  for (const Op op : kPredictedOps) json[std::string(name_of(op))] = counts[op];
  return json;
}

Json percentiles(const LatencyHistogram& histogram) {
  const auto at = [&](double percent) { return std::llround(histogram.percentile_ns(percent)); };
  return {{"mean_ns", std::llround(histogram.sum_ns() / static_cast<double>(histogram.count()))},
          {"p50_ns", at(50)},
          {"p90_ns", at(90)},
          {"p99_ns", at(99)},
          {"p999_ns", at(99.9)}};
}

/// If none of its requests was predicted, those of `wider` stand in. A request is counted a moment
/// before its outcome is read, so the two counts differ by a few even when `all_predicted`.
Json stats_json(const LatencyStats& stats, const LatencyStats& wider, double seconds,
                bool all_predicted) {
  const auto count = static_cast<double>(stats.measured.count());
  if (count == 0) return {{"requests", 0}, {"iops", 0}, {"bytes_per_second", 0}};
  Json json{{"requests", stats.measured.count()},
            {"iops", std::round(10 * count / seconds) / 10},
            {"bytes_per_second", std::llround(static_cast<double>(stats.bytes) / seconds)},
            {"measured", percentiles(stats.measured)},
            {"predicted_requests",
             all_predicted ? stats.measured.count()
                           : std::min(stats.predicted.count(), stats.measured.count())}};
  if (stats.queued.count() > 0)
    json.update({{"queued", percentiles(stats.queued)}, {"total_time", percentiles(stats.total)}});
  const LatencyStats& sample = stats.predicted.count() > 0 ? stats : wider;
  const auto size = static_cast<double>(sample.predicted.count());
  if (size == 0) return json;
  json.update({{"predicted", percentiles(sample.predicted)},
               {"mean_error_ns", std::llround(sample.error_ns / size)},
               {"moving_average_error_ns", std::llround(sample.average_error_ns / size)},
               {"p99_coverage", static_cast<double>(sample.within_p99) / size}});
  return json;
}

Json summary_json(const Pipeline& pipeline, CgroupNames& cgroup_names) {
  const Pipeline::Interval& interval = pipeline.last_interval();
  const bool all_predicted = interval.unpredicted == 0;
  Json operations;
  LatencyStats total;
  LatencyStats so_far;
  for (const Op op : kPredictedOps) so_far.merge(pipeline.totals(op));
  for (const Op op : kPredictedOps) {
    const LatencyStats& wider =
        pipeline.totals(op).predicted.count() > 0 ? pipeline.totals(op) : so_far;
    operations[std::string(name_of(op))] =
        stats_json(interval.stats.by_op[op], wider, interval.seconds, all_predicted);
    total.merge(interval.stats.by_op[op]);
  }
  Json cgroups = Json::object();
  for (const auto& [id, stats] : interval.stats.by_cgroup) {
    if (stats.measured.count() == 0) continue;
    cgroups[id == IntervalStats::kOtherCgroups ? "others" : cgroup_names.name_of(id)] =
        stats_json(stats, so_far, interval.seconds, all_predicted);
  }
  const std::uint64_t version = pipeline.predictor().model_version();
  return {{"unix_time", interval.ended_unix_s},
          {"seconds", interval.seconds},
          {"model_version", version},
          {"predictor", predictor_name(pipeline.predictor())},
          {"in_flight", pipeline.counts().in_flight() + pipeline.counts().in_flight(Op::other)},
          {"dropped", interval.dropped},
          {"unmatched", interval.unmatched},
          {"unpredicted", interval.unpredicted},
          {"total", stats_json(total, so_far, interval.seconds, all_predicted)},
          {"operations", operations},
          {"cgroups", cgroups}};
}

Json model_json(const Pipeline& pipeline) {
  const Predictor& predictor = pipeline.predictor();
  const Retrainer::History& history = pipeline.retrains();
  Json json{{"model_version", predictor.model_version()},
            {"predictor", predictor_name(predictor)},
            {"accepted", history.accepted},
            {"rejected", history.rejected}};
  if (predictor.model()) {
    const LatencyModel& model = predictor.model()->model();
    json.update({{"trained_at", model.trained_at_unix_s},
                 {"trained_rows", model.trained_rows},
                 {"trees", model.trees()},
                 {"features", model.features.size()}});
  }
  if (history.last) {
    json["last_retrain"] = {{"accepted", history.last_accepted},
                            {"trained_rows", history.last->trained_rows},
                            {"held_out_rows", history.last->held_out_rows},
                            {"candidate_error_ns", std::llround(history.last->candidate_error_ns)},
                            {"incumbent_error_ns", std::llround(history.last->incumbent_error_ns)}};
  }
  return json;
}

Json alerts_json(const Pipeline& pipeline) {
  Json alerts = Json::array();
  for (const Op op : kPredictedOps) {
    const std::optional<Slowdown> slowdown = pipeline.alert(op);
    if (!slowdown) continue;
    const std::int64_t seconds = (pipeline.source().now_ns() - slowdown->since_ns) / 1'000'000'000;
    alerts.push_back({{"kind", "slow_drive"},
                      {"op", name_of(op)},
                      {"slowdown", std::round(slowdown->factor * 100) / 100},
                      {"since", unix_seconds() - seconds},
                      {"since_ns", slowdown->since_ns},
                      {"raised_ns", slowdown->raised_ns},
                      {"message", describe(op, *slowdown)}});
  }
  return alerts;
}

Json device_json(const Pipeline& pipeline, CgroupNames& cgroups) {
  const RequestCounts& counts = pipeline.counts();
  const CaptureHealth capture = pipeline.source().health();
  const std::vector<std::string> problems = pipeline.problems();
  Json json{{"identity", pipeline.disk().identity},
            {"product", pipeline.disk().product},
            {"health", problems.empty() && alerts_json(pipeline).empty() ? "healthy" : "degraded"},
            {"problems", problems},
            {"issued", by_op(counts.issued)},
            {"issued_bytes", by_op(counts.issued_bytes)},
            {"completed", by_op(counts.completed)},
            {"failed", by_op(counts.failed)},
            {"unmatched", pipeline.unmatched()},
            {"unpredicted", by_op(pipeline.predictor().unpredicted())},
            {"watched", pipeline.is_watched()},
            {"cpu_seconds", pipeline.cpu_seconds()},
            {"in_flight", counts.in_flight()},
            {"other_commands", counts.issued[Op::other]},
            {"requeued", capture.requeued},
            {"dropped", capture.dropped},
            {"dropped_issues", capture.dropped_issues},
            {"model_version", pipeline.predictor().model_version()},
            {"model", model_json(pipeline)},
            {"memory", pipeline.is_lean() ? "lean" : "full"},
            {"history_bytes", pipeline.history().bytes()},
            {"reference_classes", pipeline.reference().known_classes()},
            {"alerts", alerts_json(pipeline)},
            {"streams", streams_json(pipeline)},
            {"summary", summary_json(pipeline, cgroups)}};
  if (const std::optional<Recorder::Totals> totals = pipeline.recording()) {
    json["recording"] = {{"folder", pipeline.recording_folder().string()},
                         {"requests", totals->requests},
                         {"lost_events", totals->lost_events}};
  }
  return json;
}

}  // namespace

void publish_summary(Pipeline& pipeline, CgroupNames& cgroups) {
  DeviceTopics& topics = pipeline.topics();
  if (topics.has_subscriber("summary")) topics.publish("summary", summary_json(pipeline, cgroups));
}

void publish_model(Pipeline& pipeline) {
  DeviceTopics& topics = pipeline.topics();
  if (topics.has_subscriber("model")) topics.publish("model", model_json(pipeline));
}

void publish_alerts(Pipeline& pipeline) {
  DeviceTopics& topics = pipeline.topics();
  if (topics.has_subscriber("alert")) topics.publish("alert", {{"alerts", alerts_json(pipeline)}});
}

void publish_placement(Pipeline& pipeline, const PoolAdvice& placement) {
  DeviceTopics& topics = pipeline.topics();
  if (!topics.has_subscriber("placement")) return;
  for (std::size_t i = 0; i < placement.drives.size(); ++i) {
    if (placement.drives[i].name == pipeline.disk().name)
      topics.publish("placement", placement_json(placement, i));
  }
}

void publish_news(Pipeline& pipeline) {
  if (pipeline.take_model_news()) publish_model(pipeline);
  if (pipeline.take_stream_news()) publish_streams(pipeline);
  if (!pipeline.take_alert_news()) return;
  publish_alerts(pipeline);
  bool slow = false;
  for (const Op op : kPredictedOps) {
    if (const std::optional<Slowdown> slowdown = pipeline.alert(op)) {
      log::warning("{}: slow drive: {}", pipeline.disk().name, describe(op, *slowdown));
      slow = true;
    }
  }
  if (!slow) log::info("{}: the drive is back to its usual speed", pipeline.disk().name);
}

void publish_episodes(Pipeline& pipeline, history::Names names) {
  const std::string& device = pipeline.disk().name;
  for (const history::Episode& episode : pipeline.take_episodes()) {
    log::info("{}: slow for {}. {}", device, format_duration(1e9 * episode.seconds()),
              history::describe(episode, history::Names::withheld));
    if (!pipeline.topics().has_subscriber("episode")) continue;
    Json body = history::episode_json(device, episode, names);
    body.erase("device");  // Every payload has it.
    pipeline.topics().publish("episode", body);
  }
}

std::string describe(Op op, const Slowdown& slowdown) {
  return fmt::format("{}s take {:.1f} times as long as they used to under the same load",
                     name_of(op), slowdown.factor);
}

std::string status_report(const DaemonFacts& daemon, CgroupNames& cgroups, history::Names names) {
  Json devices = Json::object();
  daemon.for_each_pipeline([&](const Pipeline& pipeline) {
    Json& device = devices[pipeline.disk().name] = device_json(pipeline, cgroups);
    if (names == history::Names::shown) device["streams"]["kinds"] = stream_kinds_json(pipeline);
  });
  for (std::size_t i = 0; i < daemon.placement->drives.size(); ++i) {
    const std::string& name = daemon.placement->drives[i].name;
    if (devices.contains(name)) devices[name]["placement"] = placement_json(*daemon.placement, i);
  }
  const ProcessUsage usage = process_usage();
  Json status{
      {"schema", kSchema},
      {"host", host_name()},
      {"version", FLASHCAST_VERSION},
      {"started_at", daemon.started_unix_s},
      {"unix_time", unix_seconds()},
      {"cpu_seconds", usage.cpu_seconds},
      {"resident_bytes", usage.resident_bytes},
      {"skipped_events", daemon.skipped_events},
      {"diskless_requests", daemon.diskless_requests},
      {"messages_sent", daemon.messages_sent},
      {"problems", daemon.problems},
      {"sources", {{"found", daemon.why_no_sources.empty()}, {"why_not", daemon.why_no_sources}}},
      {"devices", devices}};
  if (daemon.replay_finished) status["replay_finished"] = *daemon.replay_finished;
  return to_text(status);
}

}  // namespace flashcast
