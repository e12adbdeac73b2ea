#include "daemon/serve/metrics.h"

#include <fmt/format.h>

#include "base/process/usage.h"
#include "daemon/snapshot/exposition.h"

namespace flashcast {
namespace {

void add_device(Exposition& out, const Snapshot::Device& entry) {
  const DeviceSnapshot& latest = *entry.latest;
  const Disk& disk = latest.disk;
  const std::string device = label("device", disk.name);
  out.gauge("flashcast_device_info", "The drive that has this name.",
            fmt::format("{},{},{}", device, label("identity", disk.identity),
                        label("product", disk.product)),
            1);
  out.gauge("flashcast_device_healthy",
            "0 while the drive hangs, or tracing, retraining or saving has a problem.", device,
            latest.problems.empty() && !entry.is_stuck);
  out.counter("flashcast_pipeline_cpu_seconds_total",
              "CPU time of following the device's requests, without retraining and trials.", device,
              latest.cpu_seconds);
  out.gauge("flashcast_worker_stuck",
            "1 while the device's worker thread does not answer, so that its figures stand still.",
            device, entry.is_stuck);
  out.counter("flashcast_state_save_failures_total", "Failed attempts to save state.", device,
              latest.failed_saves);
  for (const auto& part : latest.parts) part->add_to_metrics(out, device);
}

void add_volume(Exposition& out, const DeviceSnapshot& latest) {
  const Volume& volume = *latest.disk.volume;
  const std::string name = label("volume", latest.disk.name);
  out.gauge("flashcast_volume_info", "The volume that has this name.",
            fmt::format("{},{},{},{}", name, label("label", volume.label),
                        label("kind", volume.kind), label("top", volume.is_top ? "yes" : "no")),
            1);
  for (const VolumeMember& member : volume.members) {
    out.gauge("flashcast_volume_member", "A device that the volume lies on directly.",
              name + ',' + label("member", member.name), 1);
  }
  for (const std::string& disk : volume.disks) {
    out.gauge("flashcast_volume_disk", "A disk at the bottom of the volume's stack.",
              name + ',' + label("device", disk), 1);
  }
  for (const auto& part : latest.parts) part->add_to_metrics(out, name);
}

}  // namespace

std::string metrics_report(const Snapshot& snapshot) {
  Exposition out;
  for (const Snapshot::Device& device : snapshot.devices) add_device(out, device);
  for (const Snapshot::Device& volume : snapshot.volumes) add_volume(out, *volume.latest);
  for (const auto& part : snapshot.parts) part->add_to_metrics(out, {});
  for (const CollectorHealth& collector : snapshot.collectors) {
    if (collector.state == CollectorHealth::State::off) continue;
    out.gauge("flashcast_collector_up", "0 if the collector could not be loaded.",
              label("collector", collector.name),
              collector.state == CollectorHealth::State::working);
  }
  out.gauge("flashcast_build_info", "The running release.", label("version", FLASHCAST_VERSION), 1);
  out.gauge("flashcast_host_info", "The host that the daemon runs on.",
            label("hostname", host_name()), 1);
  out.gauge("flashcast_config_last_reload_successful", "0 if the last reload was refused.", "",
            snapshot.last_reload_ok);
  out.counter("flashcast_events_skipped_total",
              "Events that the kernel withheld because the probe was already running.", "",
              snapshot.skipped_events);
  out.counter("flashcast_diskless_requests_total", "Requests that belong to no disk.", "",
              snapshot.diskless_requests);
  out.counter("flashcast_messages_published_total", "ZeroMQ messages published.", "",
              snapshot.messages_sent);
  out.counter("flashcast_peers_refused_total", "Connections whose CURVE key is not allowed.", "",
              snapshot.refused_peers);

  if (snapshot.charged_bytes) {
    out.gauge("flashcast_memory_charged_bytes",
              "What the daemon's cgroup is charged, with the probes' maps.", "",
              *snapshot.charged_bytes);
  }

  const ProcessUsage usage = process_usage();
  out.counter("process_cpu_seconds_total", "User and system CPU time of the daemon.", "",
              usage.cpu_seconds);
  out.gauge("process_resident_memory_bytes", "Resident memory of the daemon.", "",
            usage.resident_bytes);
  out.gauge("process_open_fds", "Open file descriptors of the daemon.", "", usage.open_files);
  out.gauge("process_start_time_seconds", "When the daemon started, in Unix time.", "",
            snapshot.started_unix_s);
  return out.text();
}

}  // namespace flashcast
