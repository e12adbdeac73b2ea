#include <nlohmann/json.hpp>

#include "base/error.h"
#include "cli/commands.h"
#include "cli/connection.h"
#include "cli/past.h"
#include "history/explain/explain_trace.h"
#include "history/explain/explanation.h"
#include "tools/common/findings.h"
#include "trace/trace_options.h"

namespace flashcast::cli {
namespace {

Json explain_live(const Arguments& arguments, bool timeline) {
  const Connection connection = connection_from(DaemonSocket::control, arguments);
  const Json request = request_about_past("explain", arguments);
  Json answer = ask_daemon(connection, request);
  if (timeline) answer["timeline"] = fetch_timeline(connection, request, answer);
  return answer;
}

int run_explain(const Arguments& arguments) {
  if (arguments.has("trace") && arguments.has("--since"))
    throw UsageError("--since is for a running daemon",
                     "choose a part of a trace with --from and --to");
  const TimeWindow window(arguments);
  Findings findings(arguments);
  std::optional<Trace> trace;
  if (arguments.has("trace")) trace.emplace(arguments.text("trace"), trace_options_from(arguments));
  Json answer = trace ? explain::explain_trace(*trace, window, findings.wants_page())
                      : explain_live(arguments, findings.wants_page());
  const report::Report report = explain::explanation(
      trace ? "Why " + trace->info().name + " was slow" : "Why the drives were slow", answer,
      arguments.has("--all"));
  answer.erase("timeline");
  findings.deliver(report, answer);
  return 0;
}

}  // namespace

Command explain_command() {
  return {"explain", "Say when processes lost time to storage, who caused it, and what to do",
          "Without a trace it asks the daemon, and --from 2h then means two hours ago.",
          with_connection(
              DaemonSocket::control,
              with_format_options(
                  {{"trace", "TRACE", "A recording or any other trace; - for standard input"},
                   kSinceOption,
                   kFromOption,
                   kToOption,
                   kDeviceOption,
                   {"--all", "", "Show every episode, and not only the worst few"},
                   kReportOption,
                   kJsonOption})),
          run_explain};
}

}  // namespace flashcast::cli
