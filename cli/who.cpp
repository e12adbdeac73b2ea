#include "history/who.h"

#include <fmt/format.h>

#include <nlohmann/json.hpp>

#include "base/io/terminal.h"
#include "base/text.h"
#include "cli/commands.h"
#include "cli/connection.h"
#include "cli/past.h"
#include "history/time_window.h"

namespace flashcast::cli {
namespace {

void add_who(const std::string& device, const Json& answer, history::View view,
             report::Report& report) {
  const Json& coverage = answer.at("coverage").at(device);
  const Json& rows = answer["devices"][device];
  report.heading(device + ", " + describe_span(coverage));
  if (rows.empty()) {
    report.prose("No requests.");
    return;
  }
  report.table(history::who_table(view, rows));
  if (coverage.at("day_written_bytes") == 0) return;
  const double day_s = coverage.at("day_observed_seconds");
  report.prose(fmt::format("'of day' is the share of the {} written in the last 24 hours.{}",
                           format_size(coverage["day_written_bytes"]),
                           day_s < 0.95 * 86'400 ? " Only " + format_duration(1e9 * day_s) +
                                                       " of those hours were traced."
                                                 : ""));
}

int run_who(const Arguments& arguments) {
  const history::View view = history::view_named(arguments.text("--by"));
  Json request = request_about_past("who", arguments);
  request["by"] = arguments.text("--by");
  request["limit"] = row_limit(arguments);
  const Json answer = ask_daemon(connection_from(DaemonSocket::control, arguments), request);
  if (arguments.has("--json")) {
    print_line(to_indented_text(answer));
    return 0;
  }
  report::Report report("");
  for (const auto& [device, rows] : answer.at("devices").items())
    add_who(device, answer, view, report);
  if (answer["devices"].empty()) report.prose("No device is traced.");
  for (const Json& warning : answer.at("warnings"))
    report.prose("Note: " + warning.get<std::string>() + ".");
  print_line(report.text());
  return 0;
}

}  // namespace

Command who_command() {
  return {
      "who", "Show which processes, files, cgroups or containers have used each drive",
      "A buffered write counts for the process that dirtied the page. 'latency' is the mean "
      "time in the\n"
      "drive, and 'wait' the mean time before that.",
      with_connection(
          DaemonSocket::control,
          {{"--by", "VIEW", "process, pid, file, directory, cgroup, container or claim", "process"},
           kSinceOption,
           {kFromOption.name, kFromOption.value,
            "Start here: a time such as 14:05 or '2026-12-01 14:05:30', or 2h for two hours ago"},
           kToOption,
           kDeviceOption,
           kLimitOption,
           kJsonOption}),
      run_who};
}

}  // namespace flashcast::cli
