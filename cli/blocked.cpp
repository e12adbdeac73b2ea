#include "history/blocked.h"

#include <fmt/format.h>

#include <cmath>
#include <nlohmann/json.hpp>

#include "base/error.h"
#include "base/io/terminal.h"
#include "base/text.h"
#include "cli/commands.h"
#include "cli/connection.h"
#include "cli/past.h"
#include "history/recorded_waits.h"

namespace flashcast::cli {
namespace {

Json ask_about_waits(const Arguments& arguments) {
  const std::size_t limit = row_limit(arguments);
  if (!arguments.has("recording")) {
    Json request = request_about_past("blocked", arguments);
    request["limit"] = limit;
    return ask_daemon(connection_from(DaemonSocket::control, arguments), request);
  }
  if (arguments.has("--since"))
    throw UsageError("--since is for a running daemon",
                     "choose a part of a recording with --from and --to");
  const TimeWindow window(arguments);
  Trace trace(arguments.text("recording"), {.reorder_window = 0});  // It is in order.
  return history::recorded_waits(trace, window, limit);
}

int run_blocked(const Arguments& arguments) {
  const Json answer = ask_about_waits(arguments);
  if (arguments.has("--json")) {
    print_line(to_indented_text(answer));
    return 0;
  }
  const Json& processes = answer.at("processes");
  report::Report report("");
  if (!answer.at("start_unix_s").is_null())
    report.heading("Blocked on storage, " + describe_span(answer));
  if (processes.empty()) {
    const bool was_traced = answer.value("observed_seconds", 1.0) > 0;
    report.prose(was_traced ? "No process waited." : "None of that time was traced.");
  } else {
    report.table(history::blocked_table(processes));
  }
  constexpr std::size_t kMostSentences = 5;
  for (const std::string& sentence : history::describe_places(processes, kMostSentences))
    report.prose(sentence);
  if (std::ranges::any_of(processes, history::is_mostly_asynchronous)) {
    report.prose(
        "* Asynchronous I/O blocks nobody, so the times of its requests are added up instead, and "
        "'longest' is the worst second's mean.");
  }
  for (const Json& warning : answer.at("warnings"))
    report.prose("Note: " + warning.get<std::string>() + ".");
  print_line(report.text());
  return 0;
}

}  // namespace

Command blocked_command() {
  return {"blocked", "Show how long each process has waited for storage, and why",
          "A process's threads are added up. Without a recording it asks the daemon, and --from 2h "
          "then\nmeans two hours ago.",
          with_connection(DaemonSocket::control,
                          {{"recording", "RECORDING", "A recording; - for standard input"},
                           kSinceOption,
                           kFromOption,
                           kToOption,
                           kLimitOption,
                           kJsonOption}),
          run_blocked};
}

}  // namespace flashcast::cli
