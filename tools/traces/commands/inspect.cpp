#include <fmt/format.h>

#include <nlohmann/json.hpp>

#include "base/io/terminal.h"
#include "base/text.h"
#include "history/time_window.h"
#include "tools/common/findings.h"
#include "tools/traces/commands/commands.h"
#include "tools/traces/profile_report.h"
#include "trace/read_trace.h"
#include "trace/trace_options.h"

namespace flashcast {
namespace {

void describe(const TraceInfo::RecordedDrive& drive, Json& json, report::Table& table) {
  if (drive.identity.empty()) return;
  const std::int64_t started = drive.started_unix_ns / 1'000'000'000;
  json["drive"] = {{"identity", drive.identity},
                   {"product", drive.product},
                   {"host", drive.host},
                   {"capacity_bytes", drive.capacity_bytes},
                   {"recorded_at", started}};
  table.rows.push_back(
      {"drive",
       fmt::format("{}{}{}, {}", drive.product, drive.product.empty() ? "" : ", ", drive.identity,
                   format_size(static_cast<double>(drive.capacity_bytes)))});
  table.rows.push_back({"recorded", fmt::format("on {}{}", drive.host,
                                                started == 0 ? "" : " at " + local_time(started))});
}

int run_inspect(const Arguments& arguments) {
  const TimeWindow window(arguments);
  Findings findings(arguments);
  Trace trace(arguments.text("trace"), trace_options_from(arguments));
  std::vector<std::unique_ptr<WorkloadProfile>> profiles;
  std::optional<history::TimeSpan> span;
  read_rows(trace, [&](const TraceRow& row) {
    if (!span) span = window.in_trace(trace, row);
    if (row.request.time_ns >= span->start_ns && row.request.time_ns < span->end_ns)
      for_device(profiles, row).add(row);
  });

  const TraceInfo& info = trace.info();
  Json json{{"name", info.name},
            {"format", info.format},
            {"requests", 0},
            {"lost_events", info.lost_events},
            {"other_commands", info.other_commands},
            {"warnings", trace.warnings()}};
  report::Table about{{}, {{"format", info.format}}};
  if (info.drives.size() == 1) describe(info.drives.begin()->second, json, about);
  for (const std::string& warning : trace.warnings()) about.rows.push_back({"warning", warning});
  for (const char* flag : {"--from", "--to"}) {
    if (arguments.has(flag)) about.rows.push_back({flag + 2, arguments.text(flag)});
  }
  if (profiles.empty()) about.rows.push_back({"requests", "none"});

  report::Report report(info.name);
  report.table(about);
  json["devices"] = Json::array();
  for (std::uint32_t device = 0; device < profiles.size(); ++device) {
    if (!profiles[device]) continue;
    const std::string name = info.devices.empty() ? "" : info.devices[device];
    json["requests"] = json["requests"].get<std::uint64_t>() + profiles[device]->requests();
    const bool has_times = trace.info().has_times() || profiles[device]->requests() < 2;
    json["devices"].push_back(to_json(name, *profiles[device], has_times));
    if (!name.empty()) report.heading("Device " + name);
    if (info.drives.size() > 1) {
      report::Table drive;
      describe(info.drive(device), json["devices"].back(), drive);
      report.table(drive);
    }
    add_tables(*profiles[device], has_times, report);
    if (info.has_sources) add_sources(*profiles[device], json["devices"].back(), report);
    if (findings.wants_page()) add_figures(*profiles[device], report);
  }
  findings.deliver(report, json);
  return 0;
}

}  // namespace

Command inspect_command() {
  return {"inspect", "Describe a trace: mix, sizes, latency, queue depth, locality",
          "It reads the trace once, in bounded memory, and describes each device apart.",
          with_trace(Traces::one, {kFromOption, kToOption, kReportOption, kJsonOption}),
          run_inspect};
}

}  // namespace flashcast
