#include <fcntl.h>
#include <flashcast/streams.h>
#include <fmt/core.h>

#include <nlohmann/json.hpp>

#include "agent/devices/blind_spots.h"
#include "agent/devices/container_diagnosis.h"
#include "agent/devices/diagnosis.h"
#include "agent/devices/volumes.h"
#include "base/error.h"
#include "base/io/files.h"
#include "base/text.h"
#include "cli/commands.h"
#include "cli/show.h"

namespace flashcast::cli {
namespace {

using Level = Finding::Level;

constexpr std::array kLevelNames{"ok", "note", "warning", "failed"};

Finding diagnose_streams(const Disk& disk) {
  const Descriptor node(::open(("/dev/" + disk.name).c_str(), O_RDONLY | O_CLOEXEC));
  if (!node) return {Level::note, disk.name, "streams", "not asked, as this user may not open it"};
  const client::RouteChoice choice = client::find_route(node.get());
  if (choice.route == client::Route::none)
    return {Level::note, disk.name, "streams", "no route: " + choice.explanation};
  return {Level::ok, disk.name, "streams",
          fmt::format("{}, by {}", choice.streams, choice.explanation)};
}

void add_drives(const Arguments& arguments, std::vector<Finding>& findings) {
  const DeviceGraph graph;
  std::vector<Disk> disks =
      arguments.has("--device") ? std::vector<Disk>() : graph.physical_disks();
  for (const std::string& given : arguments.all("--device")) {
    try {
      std::ranges::move(graph.resolve(given), std::back_inserter(disks));
    } catch (const Error& error) {
      findings.push_back({Level::failed, given, "drive", error.what()});
    }
  }
  if (disks.empty() && !arguments.has("--device")) {
    findings.push_back({Level::warning, "drives", "drive", "this host has no physical disk",
                        "name a device with --device"});
  }
  std::ranges::move(volumes_above(graph, disks), std::back_inserter(disks));
  find_blind_spots(graph, read_host_mounts(), disks);
  for (const Disk& disk : disks) {
    std::ranges::move(disk.volume ? diagnose_volume(disk) : diagnose_drive(graph.sysfs(), disk),
                      std::back_inserter(findings));
    if (!disk.volume) findings.push_back(diagnose_streams(disk));
    for (const std::string& reason : disk.blind_spots)
      findings.push_back(
          {Level::note, disk.name, "sources", "some may be unknown, because " + reason});
  }
}

void add_daemon(const Connection& connection, std::vector<Finding>& findings) {
  try {
    const Json status = fetch_status(connection);
    findings.push_back({Level::ok, "daemon", "running",
                        fmt::format("it answers at {}; devices traced: {}", connection.endpoint,
                                    status.at("devices").size())});
    if (const std::string reason = status.value(Json::json_pointer("/sources/why_not"), "");
        !reason.empty())
      findings.push_back({Level::note, "daemon", "sources", "they are unknown, because " + reason});
    for (const auto& [check, field, words] :
         {std::tuple("volumes", "/collectors/volumes/why_not", "they are not followed"),
          std::tuple("waits", "/collectors/waits/why_not", "they are not measured"),
          std::tuple("waits", "/waits/why_no_reasons", "their reasons are missing")}) {
      if (const std::string reason = status.value(Json::json_pointer(field), ""); !reason.empty())
        findings.push_back({Level::note, "daemon", check, words + (", because " + reason)});
    }
    for (const Json& problem : status.at("problems"))
      findings.push_back({Level::warning, "daemon", "problem", problem});
    for (const auto& [name, device] : status.at("devices").items()) {
      for (const Json& problem : device.at("problems")) {
        findings.push_back(
            {Level::warning, "daemon", "problem", name + ": " + problem.get<std::string>()});
      }
      for (const Json& alert : device.at("alerts")) {
        findings.push_back(
            {Level::warning, "daemon", "alert", name + ": " + describe_alert(alert)});
      }
    }
  } catch (const Error& error) {
    findings.push_back({Level::note, "daemon", "running", error.what()});
  }
}

int run_doctor(const Arguments& arguments) {
  const Connection connection = connection_from(DaemonSocket::control, arguments);
  std::vector<Finding> findings = diagnose_kernel();
  std::ranges::move(diagnose_container(), std::back_inserter(findings));
  add_drives(arguments, findings);
  add_daemon(connection, findings);
  const bool ok = std::ranges::count(findings, Level::failed, &Finding::level) == 0;

  Json report{{"ok", ok}, {"findings", Json::array()}};
  std::string subject;
  for (const Finding& finding : findings) {
    const char* level = kLevelNames.at(static_cast<std::size_t>(finding.level));
    report["findings"].push_back({{"subject", finding.subject},
                                  {"check", finding.check},
                                  {"level", level},
                                  {"detail", finding.detail},
                                  {"remedy", finding.remedy}});
    if (arguments.has("--json")) continue;
    if (std::exchange(subject, finding.subject) != finding.subject) print_line(printable(subject));
    print_to_fit(fmt::format("  {:<8} {:<11} ", level, finding.check), printable(finding.detail),
                 23);
    if (!finding.remedy.empty())
      print_to_fit(std::string(23, ' '), "to mend: " + finding.remedy, 23);
  }
  if (arguments.has("--json")) print_line(to_indented_text(report));
  return ok ? 0 : 1;
}

}  // namespace

Command doctor_command() {
  return {
      "doctor", "Say what this kernel and these drives support, and how to mend what is missing",
      "It changes nothing. The exit status is 1 if tracing cannot work.",
      with_connection(DaemonSocket::control,
                      {{.name = "--device",
                        .value = "DEVICE",
                        .help = "Check this device; may be repeated (default: every physical disk)",
                        .repeatable = true},
                       kJsonOption}),
      run_doctor};
}

}  // namespace flashcast::cli
