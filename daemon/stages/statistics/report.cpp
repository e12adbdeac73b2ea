#include "daemon/stages/statistics/report.h"

#include <cmath>
#include <nlohmann/json.hpp>

#include "daemon/snapshot/exposition.h"

namespace flashcast {
namespace {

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

Json counts_json(const RequestCounts& counts) {
  return {{"issued", json_by_op(counts.issued)},
          {"issued_bytes", json_by_op(counts.issued_bytes)},
          {"completed", json_by_op(counts.completed)},
          {"failed", json_by_op(counts.failed)},
          {"unmatched", sum_of(counts.unmatched)},
          {"in_flight", counts.in_flight()},
          {"other_commands", counts.issued[Op::other]}};
}

void add_operation(Exposition& out, const StatisticsReport& report, Op op,
                   const std::string& labels) {
  const RequestCounts& counts = report.counts;
  out.counter("flashcast_requests_issued_total", "Requests sent to the drive.", labels,
              counts.issued[op]);
  out.counter("flashcast_issued_bytes_total", "Bytes that those requests cover.", labels,
              counts.issued_bytes[op]);
  out.counter("flashcast_requests_completed_total", "Requests that finished, well or not.", labels,
              counts.completed[op]);
  out.counter("flashcast_requests_failed_total", "Requests that finished with an error.", labels,
              counts.failed[op]);
  out.counter("flashcast_requests_unmatched_total", "Requests whose completion was never seen.",
              labels, counts.unmatched[op]);
  out.gauge("flashcast_requests_in_flight", "Requests that the drive is working on.", labels,
            counts.in_flight(op));
  if (op == Op::other) return;

  const LatencyStats& stats = (*report.totals)[op].stats();
  out.histogram("flashcast_request_latency_seconds", "Measured latency of requests that succeeded.",
                labels, stats.measured);
  out.histogram("flashcast_request_queued_seconds",
                "How long they waited in the block layer before their issue.", labels,
                stats.queued);
  out.histogram("flashcast_request_total_seconds", "That wait and the latency together.", labels,
                stats.total);
  out.histogram("flashcast_predicted_latency_seconds",
                "Predicted latency of requests that succeeded.", labels, stats.predicted);
  out.counter("flashcast_prediction_error_seconds_total",
              "Sum of the absolute errors of those predictions.", labels, stats.error_ns / 1e9);
  out.counter("flashcast_moving_average_error_seconds_total",
              "Sum of the absolute errors that a moving average would have made.", labels,
              stats.average_error_ns / 1e9);
  out.counter("flashcast_p99_exceeded_total", "Requests that took longer than their p99 bound.",
              labels, stats.predicted.count() - stats.within_p99);
}

}  // namespace

Json StatisticsReport::summary_json() const {
  const bool all_predicted = last->unpredicted == 0;
  Json operations;
  LatencyStats total;
  LatencyStats so_far;
  for (const Op op : kPredictedOps) so_far.merge((*totals)[op].stats());
  for (const Op op : kPredictedOps) {
    const LatencyStats& own = (*totals)[op].stats();
    operations[std::string(name_of(op))] = stats_json(
        last->by_op[op], own.predicted.count() > 0 ? own : so_far, last->seconds, all_predicted);
    total.merge(last->by_op[op]);
  }
  Json cgroups = Json::object();
  for (const auto& [path, container, stats] : last->by_cgroup) {
    cgroups[path] = stats_json(stats, so_far, last->seconds, all_predicted);
    if (!container.empty()) cgroups[path]["container"] = container;
  }
  return {{"unix_time", last->ended_unix_s},
          {"seconds", last->seconds},
          {"model_version", model_version},
          {"predictor", predictor},
          {"in_flight", counts.in_flight() + counts.in_flight(Op::other)},
          {"dropped", last->dropped},
          {"unmatched", last->unmatched},
          {"unpredicted", last->unpredicted},
          {"total", stats_json(total, so_far, last->seconds, all_predicted)},
          {"operations", operations},
          {"cgroups", cgroups}};
}

void StatisticsReport::add_to_status(Json& status, bool /*with_names*/) const {
  status.update(counts_json(counts));
  status.update({{"requeued", capture.requeued},
                 {"dropped", capture.dropped},
                 {"dropped_issues", capture.dropped_issues},
                 {"summary", summary_json()}});
}

void StatisticsReport::add_to_metrics(Exposition& out, const std::string& device) const {
  for (const Op op : kAllOps)
    add_operation(out, *this, op, device + ',' + label("op", name_of(op)));
  out.counter("flashcast_events_dropped_total", "Events that found the ring buffer full.", device,
              capture.dropped);
  out.counter("flashcast_requests_requeued_total", "Times that the driver handed a request back.",
              device, capture.requeued);
  out.gauge("flashcast_capture_silent", "1 while the kernel counts I/O that the probes do not see.",
            device, capture.silent);
  out.counter("flashcast_working_set_skipped_pages_total",
              "Pages of large requests that the working sets miss, as the ring buffer was full.",
              device, capture.unsketched_pages);
}

void VolumeStatisticsReport::add_to_status(Json& status, bool /*with_names*/) const {
  status.update(counts_json(counts));
  const auto measured = [&](const LatencyStats& stats) {
    Json json = stats_json(stats, stats, last->seconds, false);
    json.erase("predicted_requests");
    return json;
  };
  Json& summary =
      status["summary"] = {{"unix_time", last->ended_unix_s}, {"seconds", last->seconds}};
  LatencyStats total;
  for (const Op op : kPredictedOps) {
    summary["operations"][std::string(name_of(op))] = measured(last->by_op[op]);
    total.merge(last->by_op[op]);
  }
  summary["total"] = measured(total);
}

// They have names of their own, so that a sum over all disks counts nothing twice.
void VolumeStatisticsReport::add_to_metrics(Exposition& out, const std::string& volume) const {
  for (const Op op : kPredictedOps) {
    const std::string labels = volume + ',' + label("op", name_of(op));
    out.counter("flashcast_volume_requests_total", "Bios that entered the volume.", labels,
                counts.issued[op]);
    out.counter("flashcast_volume_bytes_total", "Bytes that those bios cover.", labels,
                counts.issued_bytes[op]);
    out.counter("flashcast_volume_requests_failed_total", "Bios that ended with an error.", labels,
                counts.failed[op]);
    out.counter("flashcast_volume_requests_unmatched_total",
                "Bios whose end was never seen, or that found the probes' table full.", labels,
                counts.unmatched[op]);
    out.gauge("flashcast_volume_requests_in_flight", "Bios that the volume is working on.", labels,
              counts.in_flight(op));
    out.histogram("flashcast_volume_latency_seconds",
                  "From a bio's entering the volume to its end, for those that succeeded.", labels,
                  (*totals)[op].stats().measured);
  }
}

}  // namespace flashcast
