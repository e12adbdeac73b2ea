#include <fmt/core.h>

#include <nlohmann/json.hpp>

#include "base/text.h"
#include "tools/calibrate/calibration.h"
#include "tools/common/findings.h"
#include "tools/layout/commands/runs.h"
#include "tools/load/target_flags.h"

namespace flashcast::layout {

int run_calibrate(const Arguments& arguments) {
  const std::chrono::nanoseconds duration = arguments.duration("--duration");
  refuse_as_target(arguments.text("output"), arguments.text("--target"));
  if (arguments.text("output") == "-") throw UsageError("the cost table must be a file");
  Findings findings(arguments);
  OutputFile output(checked_output(arguments, "output"));
  const auto [target, bytes] = open_for_calibration(arguments, arguments.text("--target"));
  const CostTable table = calibrate(target, {bytes, duration}).value();
  output.buffer() = serialize(table);
  output.finish();

  Json json{{"target", arguments.text("--target")}, {"sizes", CostTable::kSizes},
            {"run_counts", CostTable::kRuns},       {"contentions", CostTable::kContentions},
            {"read_seconds", table.seconds[0]},     {"write_seconds", table.seconds[1]}};
  report::Table costs{{"request", "random, alone", "one of 16", "sequential, alone", "one of 16"}};
  for (const Op op : {Op::read, Op::write}) {
    for (const double size : CostTable::kSizes) {
      const CostTable::Slice slice = table.at_size(op, size);
      costs.rows.push_back({fmt::format("{} of {}", name_of(op), format_size(size))});
      for (const auto& row : {slice.front(), slice.back()})
        costs.rows.back().insert(costs.rows.back().end(), {format_duration(1e9 * row.front()),
                                                           format_duration(1e9 * row.back())});
    }
  }
  report::Report report("");
  report.table(costs, "The time that a request takes of " + arguments.text("--target"));
  findings.deliver(report, json);
  return 0;
}

}  // namespace flashcast::layout
