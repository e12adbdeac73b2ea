#include <nlohmann/json.hpp>

#include "base/error.h"
#include "cli/commands.h"
#include "cli/connection.h"
#include "cli/past.h"
#include "history/explanation.h"
#include "history/trace_history.h"
#include "tools/common/findings.h"
#include "trace/trace_options.h"

namespace flashcast::cli {
namespace {

Json explain_live(const Arguments& arguments, bool timelines) {
  const Connection connection = connection_from(DaemonSocket::control, arguments);
  const Json request = request_about_past("explain", arguments);
  Json answer = ask_daemon(connection, request);
  if (timelines) answer["timelines"] = fetch_timelines(connection, request, answer);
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
      trace ? "Why " + trace->info().name + " was slow" : "Why the drives were slow", answer);
  answer.erase("timelines");
  findings.deliver(report, answer);
  return 0;
}

}  // namespace

Command explain_command() {
  return {
      "explain", "Find the spells of high latency, and say who suffered, why, and who caused them",
      "Without a trace it asks the daemon, and --from 2h then means two hours ago.",
      with_connection(DaemonSocket::control,
                      with_format_options({{"trace", "TRACE",
                                            "A recording or any other trace; - for standard input"},
                                           kSinceOption,
                                           kFromOption,
                                           kToOption,
                                           kDeviceOption,
                                           kReportOption,
                                           kJsonOption})),
      run_explain};
}

}  // namespace flashcast::cli
