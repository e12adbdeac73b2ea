#include "tools/place/fleet.h"

#include <fmt/core.h>

#include <nlohmann/json.hpp>

#include "agent/placement/drive_sheet.h"
#include "agent/placement/placement_report.h"
#include "base/io/text_file.h"
#include "base/process/clock.h"
#include "base/process/log.h"
#include "base/text.h"
#include "tools/place/commands/commands.h"
#include "tools/place/commands/options.h"
#include "tools/place/plan_report.h"
#include "tools/place/planning.h"
#include "tools/place/sheets.h"
#include "tools/place/smart_fleet.h"

namespace flashcast::placement {
namespace {

void add_drives(const PoolAdvice& fleet, Json& json, report::Report& report) {
  report::Table table{{"drive", "workloads", "GB a day", "amplification", "worn", "by", "limit",
                       "wears out", "per GB"}};
  Json::object_t drives;
  for (std::size_t i = 0; i < fleet.drives.size(); ++i) {
    const MeasuredDrive& drive = fleet.drives[i];
    Json about = placement_json(fleet, i);
    table.rows.push_back({drive.name, std::to_string(drive.workloads.size()),
                          report::decimal(about["write_gb_per_day"], 1),
                          report::decimal(about["waf"], 2) +
                              (drive.curve_from == std::string_view("generic") ? " (generic)" : ""),
                          report::percent(drive.worn_gb / std::max(drive.write_limit_gb, 1e-9)),
                          drive.wear_from, drive.limit_from, wear_out_date(about),
                          about["tco_per_gb"].is_null() ? "-" : money(about["tco_per_gb"])});
    for (const char* common :
         {"unix_time", "pool_tco_per_gb", "best_drive", "best_drive_reason", "moves"})
      about.erase(common);
    drives.emplace_back(drive.name, std::move(about));
  }
  json["drives"] = std::move(drives);
  report.table(table);
}

void withhold_guessed_days(std::span<const MeasuredDrive> drives, Json& plan) {
  std::map<std::string, std::size_t> by_reason;
  for (const MeasuredDrive& drive : drives) {
    const char* reason = drive.why_no_date();
    if (reason == nullptr || !plan["disks"].contains(drive.name)) continue;
    plan["disks"][drive.name].erase("wear_out_day");
    ++by_reason[reason];
  }
  for (const auto& [reason, count] : by_reason) {
    plan["warnings"].push_back(fmt::format(
        "for {} of the disks, the cost is a guess and no day of wearing out is given: {}", count,
        reason));
  }
}

Prometheus::Access access_from(const Arguments& arguments) {
  const auto given = [&](const char* flag) {
    return arguments.has(flag) ? std::string(arguments.text(flag)) : "";
  };
  Prometheus::Access access{{}, given("--ca-file"), given("--cert-file"), given("--key-file")};
  const auto add_header = [&](const char* flag, const char* start, std::string_view value) {
    if (value.empty() || printable(value) != value)
      throw UsageError(fmt::format("{}: it must be one line of text", flag));
    access.headers.push_back(start + std::string(value));
  };
  if (arguments.has("--token-file"))
    add_header("--token-file", "Authorization: Bearer ",
               trim(read_text_file(given("--token-file"), 65536)));
  for (const char* header : {"X-Scope-OrgID: ", "THANOS-TENANT: "}) {
    if (arguments.has("--tenant")) add_header("--tenant", header, given("--tenant"));
  }
  return access;
}

std::string selector_from(const Arguments& arguments) {
  std::string_view selector = arguments.has("--selector") ? trim(arguments.text("--selector")) : "";
  if (selector.starts_with('{') && selector.ends_with('}'))
    selector = selector.substr(1, selector.size() - 2);
  return std::string(selector);
}

void warn_of_left_out(const Fleet& fleet) {
  for (const auto& [name, reason] : fleet.left_out)
    log::warning("{} is left out: {}", printable(name), reason);
}

Fleet fleet_from_server(const Arguments& arguments) {
  if (arguments.has("--disks"))
    throw UsageError("--disks is for --from", "each daemon has its own placement.disks");
  const std::chrono::nanoseconds oldest = arguments.duration("--max-age");
  Prometheus prometheus(arguments.text("--prometheus"), access_from(arguments));
  Fleet fleet = read_fleet(prometheus, oldest, selector_from(arguments));
  fleet.warnings.assign(prometheus.warnings().begin(), prometheus.warnings().end());
  for (const std::string& warning : fleet.warnings) log::warning("the server says: {}", warning);
  warn_of_left_out(fleet);
  if (fleet.drives.empty())
    throw Error(prometheus.name() + " has current figures from no flashcast daemon",
                "a daemon that was just added appears once it has been scraped");
  return fleet;
}

Fleet fleet_from_files(const Arguments& arguments) {
  Fleet fleet = read_smart_fleet(
      arguments.all("--from"),
      arguments.has("--disks") ? read_drives(arguments.text("--disks")) : std::vector<Drive>());
  warn_of_left_out(fleet);
  if (fleet.drives.empty()) throw Error("no file gives an SSD's wear and writes");
  return fleet;
}

void add_new_workloads(const Arguments& arguments, std::vector<MeasuredDrive> drives,
                       double horizon_days, Json& json, report::Report& report) {
  report.heading("With the new workloads");
  const bool guesses_prices = arguments.has("--from") && !arguments.has("--disks");
  for (MeasuredDrive& drive : drives) {
    if (guesses_prices) std::tie(drive.capex, drive.priced) = std::pair(drive.capacity_gb, true);
  }
  PlannedPool pool = pool_in_service(drives);
  add_workloads(pool, read_workloads(arguments.text("--add"), pool.drives), horizon_days);
  Json& added = json["added"] = plan_json(pool.plan, pool.workloads, pool.names);
  withhold_guessed_days(drives, added);
  if (guesses_prices)
    added["warnings"].push_back("without --disks, each drive costs 1 for each GB of its size");
  add_plan(added, report);
}

int run_fleet(const Arguments& arguments) {
  const bool from_files = arguments.has("--from");
  if (from_files == arguments.has("--prometheus")) {
    throw UsageError(
        "give one of profile, curve, online, offline and compare, or --prometheus URL, or --from "
        "FILE",
        "see --help");
  }
  const HintSettings settings{days_from(arguments, "--horizon"),
                              arguments.number("--move-cost", 0, 1e9),
                              arguments.number("--least-saving", 0.001, 1),
                              arguments.number("--latency-tolerance", 1, 1e6)};
  Findings findings(arguments);
  Fleet read = from_files ? fleet_from_files(arguments) : fleet_from_server(arguments);

  PoolAdvice fleet{std::move(read.drives), {}, unix_seconds()};
  HintKeeper keeper(1);
  // So that one host gets the answer that its own status gives, or else the reason for another.
  const bool has_own_choice = read.hosts.size() == 1 && read.own_choices.size() == 1;
  if (has_own_choice) keeper.start_from(read.own_choices[0]);
  Hints& hints = fleet.hints = keeper.advise(fleet.drives, settings);
  if (has_own_choice && hints.best_drive != read.own_choices[0]) {
    hints.best_reason += fmt::format(
        "; the host's own status names {}, as it has settings of its own and waits for three "
        "retrains before it changes its choice",
        read.own_choices[0]);
  }
  Json json{{"hosts", read.hosts},
            {"left_out", read.left_out},
            {"warnings", read.warnings},
            {"tco_per_gb", hints.bill.per_gb()},
            {"best_drive", hints.best_drive.empty() ? Json() : Json(hints.best_drive)},
            {"best_drive_reason", hints.best_reason},
            {"moves", Json::array()}};
  report::Report report(
      from_files ? fmt::format("{} drives, by smartctl", fleet.drives.size())
                 : fmt::format("{} drives on {} hosts", fleet.drives.size(), read.hosts.size()));
  if (from_files) {
    json["assumptions"] = kSmartFleetAssumptions;
    report.prose(kSmartFleetAssumptions);
  }
  for (const std::string& warning : read.warnings)
    report.prose("Warning: this may be only part of the fleet. The server says: " + warning);
  add_drives(fleet, json, report);
  for (const auto& [host, reason] : read.left_out)
    report.paragraph(fmt::format("{} is left out: {}.", host, reason));
  report.paragraph(fmt::format("For a new workload: {}; {}.",
                               hints.best_drive.empty() ? "none" : hints.best_drive,
                               hints.best_reason));
  for (const Move& move : hints.moves) {
    json["moves"].push_back(move_json(move));
    report.paragraph(
        fmt::format("Hint: {}: {}.", describe_move(json["moves"].back()), move.reason));
  }
  if (hints.moves.empty() && !from_files)
    report.paragraph(hints.bill.cost > 0 ? "No move is worth its cost."
                                         : "Costs and moves need placement.disks on the daemons.");
  if (arguments.has("--add"))
    add_new_workloads(arguments, fleet.drives, settings.horizon_days, json, report);
  findings.deliver(report, json);
  return 0;
}

}  // namespace

Command command() {
  const HintSettings usual;
  return {
      "place",
      "Put workloads where they cost least, and tell when drives wear out",
      "With --prometheus and no subcommand, it plans over every daemon that the server "
      "scrapes; with --from, over drives that smartctl has reported on.\nIt never moves data.",
      {{"--prometheus", "URL", "The server, such as http://localhost:9090"},
       {"--selector", "MATCHERS", R"(Only the daemons with these labels, such as cluster="east")"},
       {"--token-file", "FILE", "Has a bearer token"},
       {"--tenant", "NAME", "For Mimir, Cortex or Thanos"},
       {"--ca-file", "FILE", "The authority that signed the server's certificate"},
       {"--cert-file", "FILE", "A client's certificate"},
       {"--key-file", "FILE", "Its key, unless that file has it"},
       {.name = "--from",
        .value = "FILE...",
        .help = "Saved output of `smartctl --json`, one for each drive",
        .repeatable = true},
       {"--disks", "DISKS.csv", "With --from: prices and limits, by serial number, file or model"},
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
      {profile_command(), curve_command(), online_command(), offline_command(), compare_command()}};
}

}  // namespace flashcast::placement
