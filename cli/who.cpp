#include "history/who.h"

#include <fmt/format.h>

#include <cmath>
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
  const double start_s = coverage.at("start_unix_s");
  const double end_s = coverage.at("end_unix_s");
  const double observed_s = coverage.at("observed_seconds");
  report.heading(fmt::format("{}, {} to {}{}", device, local_time(std::llround(start_s)),
                             local_time(std::llround(end_s)),
                             observed_s < 0.95 * (end_s - start_s) - 2
                                 ? ", traced for " + format_duration(1e9 * observed_s)
                                 : ""));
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
  request["limit"] = arguments.has("--limit")  ? arguments.count("--limit", 100'000)
                     : arguments.has("--json") ? 1000
                                               : 20;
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
      "who", "Show which processes, files or cgroups have used each drive",
      "A buffered write counts for the process that dirtied the page. 'latency' is the mean "
      "time in the\n"
      "drive, and 'wait' the mean time before that. With a daemon, --from 2h means two hours ago.",
      with_connection(
          DaemonSocket::control,
          {{"--by", "VIEW", "process, file or cgroup", "process"},
           kSinceOption,
           kFromOption,
           kToOption,
           kDeviceOption,
           {"--limit", "N",
            "Add up all but the N heaviest as 'other' (default: 20, or 1000 with --json)"},
           kJsonOption}),
      run_who};
}

}  // namespace flashcast::cli
