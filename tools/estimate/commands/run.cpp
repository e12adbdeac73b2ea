#include <fmt/format.h>

#include <nlohmann/json.hpp>

#include "base/process/log.h"
#include "base/report/charts.h"
#include "base/text.h"
#include "tools/common/findings.h"
#include "tools/estimate/commands/commands.h"
#include "tools/estimate/database_file.h"
#include "tools/estimate/ranking.h"

namespace flashcast::estimate {
namespace {

Estimator method_from(const Arguments& arguments) {
  const auto* const found = std::ranges::find(kMethodNames, to_lower(arguments.text("--method")));
  if (found == kMethodNames.end()) {
    throw UsageError(fmt::format("--method: {} is none of {}", quote(arguments.text("--method")),
                                 fmt::join(kMethodNames, ", ")));
  }
  return static_cast<Estimator>(found - kMethodNames.begin());
}

std::optional<Pacing> pace_from(const Arguments& arguments) {
  if (!arguments.has("--pace")) return std::nullopt;
  for (const Pacing pace : {Pacing::flat_out, Pacing::timed}) {
    if (to_lower(arguments.text("--pace")) == name_of(pace)) return pace;
  }
  throw UsageError(
      fmt::format("--pace: {} is neither flat-out nor timed", quote(arguments.text("--pace"))));
}

int run_estimate(const Arguments& arguments) {
  const std::vector<std::string>& files = arguments.all("files");
  if (files.size() < 2) throw UsageError("give one or more databases, and then a trace");
  const Estimator method = method_from(arguments);
  const std::optional<Pacing> asked = pace_from(arguments);
  Findings findings(arguments);
  std::vector<NamedDatabase> databases;
  for (const std::string& path : std::span(files).first(files.size() - 1))
    databases.push_back({path, read_database(path)});
  Trace trace(files.back(), trace_options_from(arguments));
  const auto [drives, pace, requests, windows, unfair] =
      rank_drives(std::move(databases), trace, method, asked);

  Json ranking = Json::array();
  report::Table table{{"drive", "busy", "from", "to", "at depth", "by average page", "unlike"}};
  std::vector<report::Bar> bars;
  for (const DriveEstimate& drive : drives) {
    const double seconds = drive.seconds;
    const double factor = drive.error_factor;
    ranking.push_back(
        {{"database", drive.name},
         {"busy_seconds", seconds},
         {"low_seconds", seconds / factor},
         {"high_seconds", seconds * factor},
         {"mean_depth", drive.mean_depth},
         {"unlike_share", drive.unlike_share},
         {"warnings", drive.warnings},
         {"baselines",
          {{"random", drive.random_seconds}, {"average-page", drive.average_page_seconds}}}});
    table.rows.push_back(
        {drive.name, format_duration(seconds * 1e9), format_duration(seconds / factor * 1e9),
         format_duration(seconds * factor * 1e9), report::decimal(drive.mean_depth, 1),
         format_duration(drive.average_page_seconds * 1e9), report::percent(drive.unlike_share)});
    bars.push_back({drive.name, seconds, format_duration(seconds * 1e9)});
    for (const std::string& warning : drive.warnings) log::warning("{}", warning);
  }
  Json json = ranking.front();
  if (unfair) {
    json["warnings"].push_back(*unfair);
    log::warning("{}", *unfair);
  }
  json.update({{"method", kMethodNames[static_cast<std::size_t>(method)]},
               {"pace", name_of(pace)},
               {"requests", requests},
               {"windows", windows},
               {"ranking", ranking}});
  report::Report report(trace.info().name);
  report.paragraph(
      fmt::format("The estimated time with a request in flight, if its {} requests are sent {}.",
                  requests, pace == Pacing::timed ? "on their own timing" : "flat out"));
  report.table(table);
  if (findings.wants_page()) report.figure(report::bar_chart(bars), "Estimated busy time");
  findings.deliver(report, json);
  return 0;
}

}  // namespace

Command run_command() {
  std::vector<Option> options = with_trace(
      Traces::several,
      {{"--method", "NAME", "trees or foresee, or the baselines random and average-page", "trees"},
       {"--pace", "PACE",
        "flat-out, or timed as in the trace (default: as the database's own traces ran)"},
       kReportOption,
       kJsonOption});
  options.front() = {.name = "files",
                     .value = "DB... TRACE",
                     .help = "A database for each drive, and then the trace",
                     .required = true,
                     .repeatable = true};
  return {"run", "Estimate how long a trace keeps a drive busy, or rank drives by it",
          "Nothing is run, and the trace's own latencies are not used.", options, run_estimate};
}

}  // namespace flashcast::estimate
