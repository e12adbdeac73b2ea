// Says when a trace first raises a slow-drive alert, if the daemon sees only runs of it.
//
//     alerts_in_runs TRACE [harsh]
//
// It prints JSON, with the share of the requests that were predicted until then.

#include <fmt/core.h>

#include "tests/support/in_runs.h"
#include "trace/trace.h"

int main(int argc, char** argv) try {
  using namespace flashcast;
  if (argc < 2) return 2;
  std::vector<TracedRequest> rows;
  for (Trace trace(argv[1]); const TraceRow* row = trace.next();) rows.push_back(*row);
  std::string raised_ns = "null";
  double predicted = 1;
  testing::play_in_runs(
      rows,
      [&](Pipeline& pipeline) {
        predicted =
            1 - static_cast<double>(sum_of(pipeline.context().results.predictor->unpredicted())) /
                    static_cast<double>(sum_of(pipeline.context().counters.requests.issued));
        for (const Op op : kPredictedOps) {
          if (const auto alert = testing::alert_of(pipeline, op))
            raised_ns = std::to_string(alert->raised_ns);
        }
        return raised_ns == "null";
      },
      argc > 2);
  fmt::print(R"({{"raised_ns": {}, "predicted_share": {}}})", raised_ns, predicted);
  return 0;
} catch (const std::exception& error) {
  std::fputs(error.what(), stderr);
  return 1;
}
