#include <fmt/compile.h>

#include "base/io/terminal.h"
#include "tools/evaluate/commands/commands.h"
#include "tools/evaluate/commands/options.h"
#include "trace/read_trace.h"
#include "trace/trace_writer.h"

namespace flashcast {
namespace {

int run_features(const Arguments& arguments) {
  if (arguments.has("--list")) {
    for (const std::string& name : features_from(arguments, "all")) print_line(name);
    return 0;
  }
  if (!arguments.has("trace")) throw UsageError("give a trace, or --list");
  FeatureNames names = features_from(arguments, "wide");
  std::erase(names, "size");  // The trace has that column.
  Trace trace(arguments.text("trace"), trace_options_from(arguments));
  OutputFile output("-");
  TraceCsvWriter writer(output, trace, names);
  std::vector<std::unique_ptr<FeatureStream>> streams;
  std::string values;
  read_rows(trace, [&](const TraceRow& row) {
    values.clear();
    for (const float value : for_device(streams, row, names).play(row)) {
      fmt::format_to(std::back_inserter(values), FMT_COMPILE(",{}"), value);
    }
    writer.write(row, values);
  });
  output.finish();
  return 0;
}

}  // namespace

Command features_command() {
  std::vector<Option> options = with_trace(
      Traces::one, {kFeaturesOption, {"--list", "", "Print the features' names instead"}});
  options.front().required = false;
  return {
      "features", "Print each request's features as CSV",
      "The trace's columns come first, and then one for each feature, as it stood at the issue.\n"
      "Without --features, it prints the set `wide`.",
      options, run_features};
}

}  // namespace flashcast
