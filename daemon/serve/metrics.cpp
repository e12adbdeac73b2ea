#include <fmt/format.h>

#include "agent/devices/file_hints.h"
#include "base/process/clock.h"
#include "base/process/usage.h"
#include "daemon/serve/exposition.h"
#include "daemon/serve/reports.h"

namespace flashcast {
namespace {

void add_operation(Exposition& out, const Pipeline& pipeline, Op op, const std::string& labels) {
  const RequestCounts& counts = pipeline.counts();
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

  out.counter("flashcast_requests_unpredicted_total",
              "Requests that were counted and measured, but not predicted, to save processor time.",
              labels, pipeline.predictor().unpredicted()[op]);
  const LatencyStats& stats = pipeline.totals(op);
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

  const std::optional<Slowdown> alert = pipeline.alert(op);
  out.gauge("flashcast_slow_drive",
            "1 while the drive is slower than it used to be under the same load.", labels,
            alert.has_value());
  out.gauge("flashcast_slowdown_ratio", "How many times slower, during an alert; otherwise 1.",
            labels, alert ? alert->factor : 1);
  out.gauge("flashcast_slowdown_duration_seconds", "For how long, during an alert; otherwise 0.",
            labels,
            alert ? static_cast<double>(pipeline.source().now_ns() - alert->since_ns) / 1e9 : 0);
}

void add_streams(Exposition& out, const Pipeline& pipeline, const std::string& device) {
  const StreamAdvice& advice = pipeline.streams();
  for (std::size_t hint = 0; hint < kHintNames.size(); ++hint) {
    out.counter("flashcast_written_by_hint_bytes_total",
                "Writes, by the lifetime hint that they carried.",
                device + ',' + label("hint", kHintNames[hint]), pipeline.carried().by_hint[hint]);
  }
  for (std::size_t stream = 0; stream < pipeline.carried().by_stream.size(); ++stream) {
    if (stream > 0 && pipeline.carried().by_stream[stream] == 0) continue;
    out.counter("flashcast_written_by_stream_bytes_total",
                "Writes, by the stream that they carried; 0 for none.",
                device + ',' + label("stream", std::to_string(stream)),
                pipeline.carried().by_stream[stream]);
  }
  out.counter("flashcast_stream_trials_cpu_seconds_total", "CPU time of the simulations.", device,
              advice.cpu_seconds());
  out.counter("flashcast_stream_trials_skipped_pages_total",
              "Sampled page writes that the simulations had no time for.", device,
              advice.skipped_pages());
  if (pipeline.wear()) {
    out.gauge("flashcast_endurance_used_ratio",
              "The share of its rated writes that the drive says it has used.", device,
              pipeline.wear()->percent_used / 100);
  }

  const streams::AdviceState* state = advice.state();
  const streams::Verdict verdict =
      state != nullptr ? state->advisor.verdict() : streams::Verdict{{{}}};
  out.gauge("flashcast_stream_policy_info", "The policy that is advised.",
            device + ',' + label("policy", verdict.chosen().spec.name()), 1);
  out.gauge("flashcast_stream_expected_gain_ratio",
            "The share of the flash's writes that the advice saves in simulation.", device,
            verdict.expected_gain());
  out.counter("flashcast_stream_switches_total", "Changes of the advised policy.", device,
              verdict.switches);
  if (state == nullptr) return;
  out.gauge("flashcast_stream_policies_vetoed", "Policies under which the drive itself wrote more.",
            device, state->reality.barred().size());
  const auto amplification = [&](const char* source, const char* streams,
                                 std::optional<double> value) {
    if (!value) return;
    out.gauge("flashcast_write_amplification_ratio",
              "Writes to the flash for each write of the host.",
              fmt::format("{},{},{}", device, label("source", source), label("streams", streams)),
              *value);
  };
  amplification("simulated", "current", verdict.chosen().write_amplification);
  amplification("simulated", "none", verdict.candidates[0].write_amplification);
  amplification("measured", "current", state->reality.latest());
  amplification("measured", "none", state->reality.without_streams());
}

void add_device(Exposition& out, const Pipeline& pipeline) {
  const Disk& disk = pipeline.disk();
  const std::string device = label("device", disk.name);
  for (const Op op : kAllOps)
    add_operation(out, pipeline, op, device + ',' + label("op", name_of(op)));

  add_streams(out, pipeline, device);
  out.gauge("flashcast_device_info", "The drive that has this name.",
            fmt::format("{},{},{}", device, label("identity", disk.identity),
                        label("product", disk.product)),
            1);
  out.gauge("flashcast_device_healthy",
            "0 while the drive hangs, or tracing, retraining or saving has a problem.", device,
            pipeline.problems().empty());
  out.counter("flashcast_pipeline_cpu_seconds_total",
              "CPU time of following the device's requests, without retraining and trials.", device,
              pipeline.cpu_seconds());
  const CaptureHealth capture = pipeline.source().health();
  out.counter("flashcast_events_dropped_total", "Events that found the ring buffer full.", device,
              capture.dropped);
  out.counter("flashcast_requests_requeued_total", "Times that the driver handed a request back.",
              device, capture.requeued);
  out.gauge("flashcast_capture_silent", "1 while the kernel counts I/O that the probes do not see.",
            device, capture.silent);

  const Predictor& predictor = pipeline.predictor();
  out.gauge("flashcast_model_version", "The model in use; 0 for the moving average.", device,
            predictor.model_version());
  if (predictor.model()) {
    out.gauge("flashcast_model_age_seconds", "Time since the model in use was trained.", device,
              unix_seconds() - predictor.model()->model().trained_at_unix_s);
  }
  const Retrainer::History& history = pipeline.retrains();
  for (const auto& [result, count] : {std::pair{"accepted", history.accepted},
                                      {"rejected", history.rejected},
                                      {"failed", history.failed}}) {
    out.counter("flashcast_retrains_total", "Retrains, by what became of the candidate.",
                device + ',' + label("result", result), count);
  }
  out.counter("flashcast_retrain_seconds_total", "Time that retrains took.", device,
              history.seconds);
  out.counter("flashcast_state_save_failures_total", "Failed attempts to save state.", device,
              pipeline.failed_saves());
}

}  // namespace

std::string metrics_report(const DaemonFacts& daemon) {
  Exposition out;
  daemon.for_each_pipeline([&](const Pipeline& pipeline) {
    add_device(out, pipeline);
    add_sources(out, pipeline, daemon.names_in_metrics);
  });
  add_placement(out, *daemon.placement);
  out.gauge("flashcast_build_info", "The running release.", label("version", FLASHCAST_VERSION), 1);
  out.gauge("flashcast_host_info", "The host that the daemon runs on.",
            label("hostname", host_name()), 1);
  out.gauge("flashcast_config_last_reload_successful", "0 if the last reload was refused.", "",
            daemon.last_reload_ok);
  out.counter("flashcast_events_skipped_total",
              "Events that the kernel withheld because the probe was already running.", "",
              daemon.skipped_events);
  out.counter("flashcast_diskless_requests_total", "Requests that belong to no disk.", "",
              daemon.diskless_requests);
  out.counter("flashcast_messages_published_total", "ZeroMQ messages published.", "",
              daemon.messages_sent);
  out.counter("flashcast_peers_refused_total", "Connections whose CURVE key is not allowed.", "",
              daemon.refused_peers);

  const ProcessUsage usage = process_usage();
  out.counter("process_cpu_seconds_total", "User and system CPU time of the daemon.", "",
              usage.cpu_seconds);
  out.gauge("process_resident_memory_bytes", "Resident memory of the daemon.", "",
            usage.resident_bytes);
  out.gauge("process_open_fds", "Open file descriptors of the daemon.", "", usage.open_files);
  out.gauge("process_start_time_seconds", "When the daemon started, in Unix time.", "",
            daemon.started_unix_s);
  return out.text();
}

}  // namespace flashcast
