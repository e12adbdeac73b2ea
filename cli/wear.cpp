#include "agent/devices/wear.h"

#include <fmt/core.h>

#include <map>
#include <nlohmann/json.hpp>

#include "agent/devices/device_graph.h"
#include "base/error.h"
#include "base/process/interrupt.h"
#include "base/process/log.h"
#include "base/report/report.h"
#include "base/text.h"
#include "cli/commands.h"
#include "cli/show.h"
#include "cli/wear_from_files.h"

namespace flashcast::cli {
namespace {

std::vector<Disk> drives_to_ask(const Arguments& arguments) {
  const DeviceGraph graph;
  std::vector<Disk> disks;
  for (const std::string& given : arguments.all("--device"))
    std::ranges::move(graph.resolve(given), std::back_inserter(disks));
  if (arguments.has("--device")) return disks;
  disks = graph.physical_disks();
  std::erase_if(disks, [](const Disk& disk) {
    return !disk.name.starts_with("nvme") && (!disk.name.starts_with("sd") || disk.rotational);
  });
  return disks;
}

void print(const std::map<std::string, Wear>& drives, bool as_json) {
  Json json = Json::object();
  report::Table table{
      {"device", "used", "host writes", "flash writes", "amplification", "life left", "log"}};
  for (const auto& [name, wear] : drives) {
    const bool known = wear.media_bytes > 0;
    const double amplification = known ? wear.media_bytes / wear.host_bytes : NAN;
    const auto or_null = [](std::optional<double> figure) { return figure.value_or(NAN); };
    const bool counts_writes = wear.host_bytes > 0 || name.starts_with("nvme");
    const auto days = smart::remaining_days(wear.percent_used, wear.power_on_hours);
    json[name] = {{"identity", wear.identity},
                  {"percent_used", or_null(wear.percent_used)},
                  {"host_bytes", counts_writes ? wear.host_bytes : NAN},
                  {"media_bytes", known ? wear.media_bytes : NAN},
                  {"waf", amplification},
                  {"log", wear.log},
                  {"power_on_hours", or_null(wear.power_on_hours)},
                  {"remaining_days", or_null(days)}};
    if (wear.shape.handles > 0) {
      json[name]["fdp"] = {{"unit_bytes", wear.shape.unit_bytes},
                           {"handles", wear.shape.handles},
                           {"isolated_handles", wear.shape.isolated_handles}};
    }
    table.rows.push_back(
        {name, wear.percent_used ? fmt::format("{:.0f}%", *wear.percent_used) : "-",
         counts_writes ? format_size(wear.host_bytes) : "-",
         known ? format_size(wear.media_bytes) : "-", report::decimal(amplification, 2),
         days ? format_life(*days) : "-", wear.log});
  }
  report::Report report("Wear");
  report.table(table);
  report.prose(kLifeAssumption);
  print_line(as_json ? Json{{"devices", json}}.dump(2, ' ', false, Json::error_handler_t::replace)
                     : report.text());
}

int run_wear(const Arguments& arguments) {
  if (arguments.has("--from")) {
    if (arguments.has("--device") || arguments.has("--save") || arguments.has("--every"))
      throw UsageError("--from reads files once", "leave out --device, --save and --every");
    return show_wear_from_files(arguments.all("--from"), arguments.has("--json"));
  }
  const bool repeats = arguments.has("--every");
  const auto period = repeats ? arguments.duration("--every") : std::chrono::nanoseconds();
  if (repeats) catch_interrupts();
  std::map<std::string, WearReader> readers;  // Both by identity.
  std::map<std::string, std::string> problems;
  bool failed = false;
  do {
    const std::vector<Disk> disks = drives_to_ask(arguments);
    if (disks.empty() && !repeats)
      throw Error("this host has no NVMe, SATA or SAS SSD",
                  "for one behind a RAID controller, give --from the output of `smartctl --json`");
    std::map<std::string, Wear> drives;
    for (const Disk& disk : disks) {
      try {
        const Wear wear = readers[disk.identity].read(disk);
        if (arguments.has("--save")) save_wear(arguments.text("--save"), disk.name, wear);
        drives[disk.name] = wear;
        problems.erase(disk.identity);
      } catch (const Error& error) {
        // A virtual disk may call itself an SSD. Beside a drive that answers, that is no failure.
        failed |= arguments.has("--device") || disk.name.starts_with("nvme");
        if (std::exchange(problems[disk.identity], error.what()) != error.what())
          log::error("{}", error.what());
      }
    }
    failed |= drives.empty();
    if (!drives.empty() && !(repeats && arguments.has("--save")))
      print(drives, arguments.has("--json"));
  } while (repeats && sleep_unless_interrupted(period));
  return failed && !repeats ? 1 : 0;
}

}  // namespace

Command wear_command() {
  return {
      "wear",
      "Read drives' own wear and write amplification",
      "To ask an NVMe drive needs CAP_SYS_ADMIN. A SATA or SAS drive is asked through smartctl, "
      "which needs CAP_SYS_RAWIO. Neither changes the drive. Not every drive counts its writes "
      "to the flash.",
      {{.name = "--device",
        .value = "DEVICE",
        .help = "May be repeated (default: every SSD)",
        .repeatable = true},
       {.name = "--from",
        .value = "FILE...",
        .help = "Read saved output of `smartctl --json` instead, of any SSD",
        .repeatable = true},
       {"--save", "DIR", "Leave the readings there, in the daemon's wear_dir"},
       {"--every", "DURATION", "Go on, with this pause between readings"},
       kJsonOption},
      run_wear};
}

}  // namespace flashcast::cli
