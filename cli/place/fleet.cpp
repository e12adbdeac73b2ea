#include "agent/fleet/fleet.h"

#include <fmt/core.h>

#include <nlohmann/json.hpp>

#include "agent/process/clock.h"
#include "agent/process/log.h"
#include "agent/sheets/placement_files.h"
#include "cli/commands.h"
#include "cli/place/plans.h"
#include "cli/show.h"
#include "daemon/serve/placement_report.h"
#include "model/text.h"

namespace flashcast::cli {
namespace {

/// Places new workloads on the healthy drives with prices, beside what those have now.
Json add_to_fleet(const PoolAdvice& fleet, const std::string& path, double horizon_days) {
  std::vector<placement::Drive> drives;
  std::vector<placement::Workload> workloads;
  for (const placement::MeasuredDrive& drive : fleet.drives) {
    if (!drive.priced || !drive.healthy) continue;
    for (placement::Workload workload : drive.workloads) {
      workload.name = drive.name + ':' + workload.name;
      workload.drive = drives.size();
      workloads.push_back(std::move(workload));
    }
    drives.push_back(drive);
  }
  if (drives.empty())
    throw Error("no healthy drive has a price", "set placement.disks on the daemons");
  std::ranges::move(placement::read_workloads(path, drives), std::back_inserter(workloads));
  check_pool_size(drives.size(), workloads.size());
  return plan_json(place_online(drives, workloads, placement::Policy::min_tco, {horizon_days}),
                   workloads, names_of(drives));
}

void add_drives(const PoolAdvice& fleet, Json& json, report::Report& report) {
  report::Table table{{"drive", "workloads", "GB a day", "amplification", "worn", "by", "limit",
                       "wears out", "per GB"}};
  Json::object_t drives;
  for (std::size_t i = 0; i < fleet.drives.size(); ++i) {
    const placement::MeasuredDrive& drive = fleet.drives[i];
    Json about = placement_json(fleet, i);
    table.rows.push_back({drive.name, std::to_string(drive.workloads.size()),
                          report::decimal(about["write_gb_per_day"], 1),
                          report::decimal(about["waf"], 2),
                          report::percent(drive.worn_gb / std::max(drive.write_limit_gb, 1e-9)),
                          drive.wear_source, drive.limit_source, wear_out_date(about),
                          about["tco_per_gb"].is_null() ? "-" : money(about["tco_per_gb"])});
    for (const char* common :
         {"unix_time", "pool_tco_per_gb", "best_drive", "best_drive_reason", "moves"})
      about.erase(common);
    drives.emplace_back(drive.name, std::move(about));
  }
  json["drives"] = std::move(drives);
  report.table(table);
}

int run_fleet(const Arguments& arguments) {
  if (!arguments.has("--prometheus"))
    throw UsageError("give one of profile, curve, online, offline and compare, or --prometheus URL",
                     "see --help");
  const placement::HintSettings settings{days_from(arguments, "--horizon"),
                                         arguments.number("--move-cost", 0, 1e9),
                                         arguments.number("--least-saving", 0.001, 1),
                                         arguments.number("--latency-tolerance", 1, 1e6)};
  const std::chrono::nanoseconds oldest = arguments.duration("--max-age");
  Findings findings(arguments);
  const Prometheus prometheus(arguments.text("--prometheus"));
  Fleet read = read_fleet(prometheus, oldest);
  for (const auto& [host, reason] : read.left_out)
    log::warning("{} is left out: {}", printable(host), reason);
  if (read.drives.empty())
    throw Error(prometheus.name() + " has current figures from no flashcast daemon");

  PoolAdvice fleet{std::move(read.drives), {}, unix_seconds()};
  const placement::Hints& hints = fleet.hints =
      placement::HintKeeper(1).advise(fleet.drives, settings);
  Json json{{"hosts", read.hosts},
            {"left_out", read.left_out},
            {"tco_per_gb", hints.bill.per_gb()},
            {"best_drive", hints.best_drive.empty() ? Json() : Json(hints.best_drive)},
            {"best_drive_reason", hints.best_reason},
            {"moves", Json::array()}};
  report::Report report(
      fmt::format("{} drives on {} hosts", fleet.drives.size(), read.hosts.size()));
  add_drives(fleet, json, report);
  for (const auto& [host, reason] : read.left_out)
    report.paragraph(fmt::format("{} is left out: {}.", host, reason));
  report.paragraph(fmt::format("For a new workload: {}; {}.",
                               hints.best_drive.empty() ? "none" : hints.best_drive,
                               hints.best_reason));
  for (const placement::Move& move : hints.moves) {
    json["moves"].push_back(move_json(move));
    report.paragraph(
        fmt::format("Hint: {}: {}.", describe_move(json["moves"].back()), move.reason));
  }
  if (hints.moves.empty())
    report.paragraph(hints.bill.cost > 0 ? "No move is worth its cost."
                                         : "Costs and moves need placement.disks on the daemons.");
  if (arguments.has("--add")) {
    report.heading("With the new workloads");
    add_plan(json["added"] = add_to_fleet(fleet, arguments.text("--add"), settings.horizon_days),
             report);
  }
  findings.deliver(report, json);
  return 0;
}

}  // namespace

Command place_command(std::vector<Command> subcommands) {
  const placement::HintSettings usual;
  return {
      "place",
      "Put workloads where they cost least, and tell when drives wear out",
      "With --prometheus and no subcommand, it plans over every daemon that the server "
      "scrapes.\nIt never moves data.",
      {{"--prometheus", "URL", "The server, such as http://localhost:9090"},
       {"--add", "WORKLOADS.csv", "Also place these on the fleet"},
       {"--max-age", "DURATION", "Leave out a host whose data is older", "5min"},
       {"--horizon", "DURATION", "Count costs at most this far ahead",
        fmt::format("{}d", usual.horizon_days)},
       {"--move-cost", "PER_GB", "What copying costs", fmt::format("{}", usual.move_cost_per_gb)},
       {"--least-saving", "SHARE", "Of its two drives' cost, for a move",
        fmt::format("{}", usual.least_saving)},
       {"--latency-tolerance", "FACTOR", "How much slower a drive may be",
        fmt::format("{}", usual.latency_tolerance)},
       kReportOption,
       kJsonOption},
      run_fleet,
      std::move(subcommands)};
}

}  // namespace flashcast::cli
