#include <fmt/format.h>
#include <linux/magic.h>
#include <sys/vfs.h>

#include <nlohmann/json.hpp>

#include "agent/collectors/probe_timer.h"
#include "agent/collectors/requirements.h"
#include "agent/devices/device_graph.h"
#include "base/io/terminal.h"
#include "base/process/clock.h"
#include "base/process/interrupt.h"
#include "base/process/log.h"
#include "base/text.h"
#include "cli/commands.h"
#include "cli/error_tally.h"
#include "cli/own_daemon.h"
#include "cli/page_file.h"
#include "cli/try_drive/count_check.h"
#include "cli/try_drive/drive_facts.h"
#include "cli/try_drive/drive_report.h"
#include "model/request.h"

namespace flashcast::cli {
namespace {

/// The temporary directory may be on the very drive.
std::filesystem::path folder_in_memory() {
  for (const char* folder : {"/dev/shm", "/run"}) {
    if (struct statfs about{}; ::statfs(folder, &about) == 0 && about.f_type == TMPFS_MAGIC)
      return folder;
  }
  throw Error("neither /dev/shm nor /run is in memory, so the daemon's files would go to a drive",
              "mount a tmpfs on /dev/shm");
}

Disk only_disk_of(const std::string& given) {
  const std::vector<Disk> disks = DeviceGraph().resolve(given);
  if (disks.size() == 1) return disks.front();
  std::vector<std::string> names(disks.size());
  std::ranges::transform(disks, names.begin(), &Disk::name);
  throw UsageError(fmt::format("{} lies on {}", quote(given), fmt::join(names, " and ")),
                   "name one of them");
}

/// Scores the predictions of the seconds in which a model answered throughout.
class ForwardAccuracy {
 public:
  /// Returns early if the process is interrupted.
  void follow(OwnDaemon& daemon, std::int64_t until_ns) {
    while (!interrupted() && monotonic_ns() < until_ns) {
      const std::optional<client::Message> message = daemon.receive();
      if (!message) continue;
      const Json summary = Json::parse(message->payload);
      if (!std::exchange(has_model_, summary.at("model_version") != 0)) continue;
      total_.add(summary.at("total"));
      for (const Op op : kPredictedOps)
        by_op_[op].add(summary.at("operations").at(std::string(name_of(op))));
    }
  }

  [[nodiscard]] Json json() const {
    constexpr double kFewestRequests = 1000;
    Json json{{"operations", Json::object()}, {"total", nullptr}};
    if (total_.requests() < kFewestRequests) {
      json["message"] =
          has_model_ ? "Unknown: under 1,000 requests came after the first model. Try for longer."
                     : "Unknown: no model came into use. That takes 500 requests, an idle "
                       "processor, and a model that does better than a moving average.";
      return json;
    }
    json.update({{"message", total_.comparison()}, {"total", total_.json()}});
    for (const Op op : kPredictedOps) {
      if (by_op_[op].requests() > 0)
        json["operations"][std::string(name_of(op))] = by_op_[op].json();
    }
    return json;
  }

 private:
  bool has_model_ = false;
  ErrorTally total_;
  PerOp<ErrorTally> by_op_;
};

Json measure_drive(OwnDaemon& daemon, const Disk& disk, std::int64_t duration_ns) {
  daemon.subscribe("summary");
  while (!daemon.receive()) {
    if (interrupted()) throw Error("it was stopped before tracing began");
  }
  std::optional<ProbeTimer> timer;
  try {
    timer.emplace(daemon.pid());
  } catch (const Error& error) {
    log::warning("{}", error.what());
  }
  const std::int64_t start_ns = monotonic_ns();
  const CountReading first(daemon.control(), disk);
  ForwardAccuracy accuracy;
  // Timing the probes slows them, so it is only for a short part.
  accuracy.follow(daemon, start_ns + std::min<std::int64_t>(duration_ns / 4, 10'000'000'000));
  Json cost{{"probes_share", nullptr}, {"probes_ns_per_request", nullptr}};
  if (timer) {
    const double requests = CountReading(daemon.control(), disk).requests - first.requests;
    const auto probes_ns = static_cast<double>(timer->elapsed_ns());
    cost["probes_share"] = probes_ns / static_cast<double>(monotonic_ns() - start_ns);
    if (requests > 0) cost["probes_ns_per_request"] = probes_ns / requests;
    timer.reset();
  }

  accuracy.follow(daemon, start_ns + duration_ns);
  const CountReading last(daemon.control(), disk);
  const std::int64_t end_ns = monotonic_ns();
  const double seconds = static_cast<double>(end_ns - start_ns) / 1e9;
  cost.update({{"daemon_share", (last.cpu_seconds - first.cpu_seconds) / seconds},
               {"pipeline_share", (last.pipeline_seconds - first.pipeline_seconds) / seconds},
               {"resident_bytes", last.resident_bytes}});
  return {{"seconds", seconds},
          {"requests", std::llround(last.requests - first.requests)},
          {"counts", compare_counts(first, last,
                                    Sysfs().attribute(disk.paths.at(0), "queue/iostats") != "0")},
          {"cost", cost},
          {"accuracy", accuracy.json()}};
}

int run_try_drive(const Arguments& arguments) {
  using namespace std::chrono_literals;
  const std::chrono::nanoseconds duration = arguments.duration("--duration");
  if (duration < 2s || duration > 24h) throw UsageError("--duration must be from 2s to 24h");
  const Disk disk = only_disk_of(arguments.text("device"));
  if (const std::optional<Error> reason = why_not_traceable()) throw Error(*reason);
  catch_interrupts();
  const std::filesystem::path memory = folder_in_memory();
  PageFile page(arguments, memory, "flashcast-drive");
  Json findings = drive_facts(disk);
  {
    const ScratchDirectory scratch(memory);
    const auto retrain_every =
        std::clamp(std::chrono::floor<std::chrono::seconds>(duration / 10), 2s, 60s);
    OwnDaemon daemon(
        scratch.path(),
        fmt::format("retrain_every = '{}s'\nhistory.save = false\n", retrain_every.count()),
        {"--device", disk.name});
    log::info("watching {} for {}, under the host's own load; Ctrl-C ends it sooner", disk.name,
              format_duration(static_cast<double>(duration.count())));
    findings.update(measure_drive(daemon, disk, duration.count()));
    findings["cost"]["retrain_every_seconds"] = retrain_every.count();
  }
  const report::Report report = drive_report(findings);
  findings["page"] = page.write(report);
  print_line(arguments.has("--json") ? to_indented_text(findings)
                                     : fmt::format("  {}\n\nThis page is safe to share, as it has "
                                                   "no paths, names or serial numbers:\n{}",
                                                   trim(report.text()),
                                                   printable(findings["page"].get<std::string>())));
  return 0;
}

}  // namespace

Command try_drive_command() {
  return {"try-drive",
          "Check flashcast on one of your drives, and write a page to share",
          "It traces the host's own load, as root. It checks the counts against the kernel's, "
          "measures its\n"
          "cost and its accuracy, and reads what the drive says of streams and wear. It sends the "
          "drive no\n"
          "read or write, and keeps its own files in memory.",
          {{.name = "device",
            .value = "DEVICE",
            .help = "A disk, a partition, or any path on it",
            .required = true},
           {"--duration", "DURATION", "How long to watch", "5min"},
           {"--report", "FILE", "Where the page goes (default: a new file in /dev/shm)"},
           kJsonOption},
          run_try_drive};
}

}  // namespace flashcast::cli
