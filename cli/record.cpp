#include <fmt/core.h>

#include <nlohmann/json.hpp>
#include <thread>

#include "agent/collectors/collectors.h"
#include "agent/collectors/read_ages/read_age_collector.h"
#include "agent/collectors/volumes/volume_channel.h"
#include "agent/collectors/waits/wait_tally.h"
#include "agent/devices/volumes.h"
#include "base/process/clock.h"
#include "base/process/interrupt.h"
#include "base/process/log.h"
#include "base/process/progress.h"
#include "base/text.h"
#include "cli/commands.h"
#include "cli/show.h"
#include "daemon/feeds/live_recording.h"

namespace flashcast::cli {
namespace {

using namespace std::chrono_literals;

std::vector<Disk> disks_from(const Arguments& arguments) {
  const DeviceGraph graph;
  std::vector<Disk> disks =
      arguments.has("--device") ? std::vector<Disk>() : graph.physical_disks();
  for (const std::string& given : arguments.all("--device")) {
    for (const Disk& disk : graph.resolve(given)) {
      if (std::filesystem::path(given).filename() != disk.name)
        log::info("{} lies on {}; whole disks are traced", given, disk.name);
      if (std::ranges::count(disks, disk) == 0) disks.push_back(disk);
    }
  }
  if (disks.empty()) throw Error("this host has no physical disk", "name a device with --device");
  return disks;
}

/// With several disks, each gets a file with its name before the ending.
std::vector<std::string> paths_for(const std::string& output, const std::vector<Disk>& disks) {
  for (const char* ending : {".csv", ".iolog", ".zst", ".gz"}) {
    if (output.ends_with(ending))
      throw UsageError("record writes only recordings",
                       "name it NAME.fcr, and then use `flashcast convert`");
  }
  if (disks.size() == 1) return {output};
  if (output == "-")
    throw UsageError("only one disk can be recorded to standard output", "choose it with --device");
  std::vector<std::string> paths;
  paths.reserve(disks.size());
  for (const Disk& disk : disks) {
    std::filesystem::path path = output;
    paths.push_back(path.replace_filename(
        fmt::format("{}-{}{}", path.stem().string(), disk.name, path.extension().string())));
  }
  return paths;
}

/// Those that lie on the disks now. While they are followed, their sources are passed down.
std::deque<VolumeChannel> follow_volumes(const Collectors& collectors,
                                         const std::vector<Disk>& disks) {
  std::deque<VolumeChannel> channels;
  auto* probes = collectors.find<VolumeCollector>();
  if (probes == nullptr) return channels;
  for (const Disk& each : volumes_above(DeviceGraph(), disks)) {
    try {
      channels.emplace_back(*probes, *each.volume);
    } catch (const Error& error) {
      log::warning("sources under {} may be unknown: {}", each.name, error.what());
    }
  }
  return channels;
}

ReadAgeCollector::Lease collect_read_ages(const Collectors& collectors) {
  try {
    return ReadAgeCollector::lease_from(collectors);
  } catch (const Error& error) {
    throw Error(fmt::format("read ages cannot be recorded, because {}", error.what()),
                "leave out --read-age");
  }
}

/// Gives each recording all the host's waits, since many have no one device.
class RecordedWaits {
 public:
  RecordedWaits(WaitCollector& collector, HostNames& names)
      : names_(names), tally_(collector, names_) {}

  void tick(std::deque<LiveRecording>& recordings) {
    tally_.update();
    for (LiveRecording& recording : recordings) tally_.add(recording.take_waits());
    WaitSpan span = tally_.take();
    span.end_ns = std::max(unix_nanoseconds(), start_ns_);
    span.start_ns = std::exchange(start_ns_, span.end_ns);
    for (LiveRecording& recording : recordings) recording.add(span);
    names_.recheck_titles();
  }

 private:
  SourceNames names_;
  WaitTally tally_;
  std::int64_t start_ns_ = unix_nanoseconds();
};

void record_until_done(std::deque<LiveRecording>& recordings, std::optional<RecordedWaits>& waits,
                       std::int64_t end_ns) {
  Progress progress("recording");
  std::int64_t tick_ns = 0;
  while (!interrupted() && monotonic_ns() < end_ns) {
    bool more = false;
    for (LiveRecording& recording : recordings) more |= recording.poll();
    if (monotonic_ns() >= tick_ns) {
      tick_ns = monotonic_ns() + 1'000'000'000;
      std::uint64_t requests = 0;
      for (LiveRecording& recording : recordings) {
        recording.tick();
        if (!recording.totals().problem.empty()) return;
        requests += recording.totals().requests;
      }
      if (waits) waits->tick(recordings);
      progress.report(format_count(static_cast<double>(requests)) + " requests");
    }
    if (!more) std::this_thread::sleep_for(5ms);
  }
  if (!waits) return;
  for (LiveRecording& recording : recordings) recording.tick();
  waits->tick(recordings);
}

int run_record(const Arguments& arguments) {
  const std::chrono::nanoseconds duration =
      arguments.has("--duration") ? arguments.duration("--duration") : 100 * 365 * 24h;
  const std::vector<Disk> disks = disks_from(arguments);
  const std::vector<std::string> paths = paths_for(arguments.text("output"), disks);
  for (const std::string& path : paths) LiveRecording::check_path(path, arguments.has("--force"));
  catch_interrupts();
  // A recording should miss nothing, and is not left running.
  const Collectors collectors(
      {.always_standby = true, .keeps_commands = !arguments.has("--no-commands")});
  RequestCollector& probes = *collectors.find<RequestCollector>();
  HostNames names(probes.name_maps());
  const std::deque<VolumeChannel> volumes = follow_volumes(collectors, disks);
  const ReadAgeCollector::Lease read_ages =
      arguments.has("--read-age") ? collect_read_ages(collectors) : nullptr;
  std::optional<RecordedWaits> waits;
  if (auto* collector = collectors.find<WaitCollector>()) waits.emplace(*collector, names);
  std::deque<LiveRecording> recordings;
  for (std::size_t i = 0; i < disks.size(); ++i) {
    recordings.emplace_back(probes, names, disks[i], paths[i], read_ages != nullptr,
                            waits.has_value());
    log::info("recording {} to {}{}", disks[i].name, paths[i],
              arguments.has("--duration") ? "" : "; Ctrl-C ends it");
  }
  record_until_done(recordings, waits, monotonic_ns() + duration.count());

  Json summary{{"recordings", Json::array()}};
  int status = 0;
  for (std::size_t i = 0; i < disks.size(); ++i) {
    recordings[i].finish();
    const Recorder::Totals totals = recordings[i].totals();
    summary["recordings"].push_back({{"device", disks[i].name},
                                     {"file", paths[i]},
                                     {"requests", totals.requests},
                                     {"without_latency", totals.without_latency},
                                     {"lost_events", totals.lost_events},
                                     {"bytes", totals.bytes}});
    log::info("{}: {} requests in {}; {} without a latency, {} events lost", paths[i],
              totals.requests, format_size(static_cast<double>(totals.bytes)),
              totals.without_latency, totals.lost_events);
    if (totals.problem.empty()) continue;
    log::error("{}; what was written before can be read", totals.problem);
    status = 1;
  }
  if (arguments.has("--json") && paths[0] != "-") print_line(to_indented_text(summary));
  return status;
}

}  // namespace

Command record_command() {
  return {"record",
          "Record a disk's requests to a compact file",
          "It runs until Ctrl-C or --duration. With several disks, each gets a file of its own. "
          "Put the\n"
          "file on another disk, or its own writes are recorded too.",
          {{.name = "output",
            .value = "FILE",
            .help = "The recording, such as run.fcr; - for standard output",
            .required = true},
           {.name = "--device",
            .value = "DEVICE",
            .help = "A disk, partition, LVM or md device, or mount point; may be repeated "
                    "(default: every physical disk)",
            .repeatable = true},
           {"--duration", "DURATION", "Stop after this long"},
           {"--read-age", "",
            "Give each write the age of the files that its thread had just read, for the stream "
            "policies (Linux 6.12)"},
           {"--no-commands", "", "Keep no command lines"},
           {"--force", "", "Replace a file that exists"},
           kJsonOption},
          run_record};
}

}  // namespace flashcast::cli
