#include "trace/trace_options.h"

#include <fmt/format.h>

#include <algorithm>

#include "base/error.h"
#include "base/text.h"

namespace flashcast {

std::vector<Option> with_format_options(std::vector<Option> options) {
  options.insert(options.end(),
                 {{"--format", "NAME",
                   fmt::format("The trace's format, if it cannot be detected: {}",
                               fmt::join(trace_format_names(), ", "))},
                  {"--columns", "MAP",
                   "Read any other table, as in "
                   "time=1:us,op=2,offset=3:sectors,size=4:bytes,latency=5:ms,read=R,write=W"},
                  {"--member", "NAME", "Of an archive, read only this file"},
                  {"--reorder-window", "ROWS",
                   fmt::format("How far a row may be out of issue order (default: {})",
                               TraceOptions().reorder_window)}});
  return options;
}

TraceOptions trace_options_from(const Arguments& arguments) {
  TraceOptions options;
  if (arguments.has("--format")) options.format = to_lower(arguments.text("--format"));
  if (arguments.has("--columns")) options.columns = arguments.text("--columns");
  if (arguments.has("--member")) options.member = arguments.text("--member");
  if (arguments.has("--device")) options.device = arguments.text("--device");
  if (arguments.has("--reorder-window"))
    options.reorder_window = arguments.count("--reorder-window", 100'000'000);
  if (arguments.all("--device").size() > 1)
    throw UsageError("only one --device can be read from a trace");
  if (!options.format.empty() && !options.columns.empty())
    throw UsageError("give --format or --columns, not both");
  const std::vector<std::string> names = trace_format_names();
  if (!options.format.empty() && std::ranges::count(names, options.format) == 0) {
    throw UsageError(fmt::format("--format: there is no format {}", quote(options.format)),
                     fmt::format("there are {}", fmt::join(names, ", ")));
  }
  return options;
}

TraceOptions trace_options_with_ranges(const Arguments& arguments) {
  TraceOptions options = trace_options_from(arguments);
  options.with_ranges = true;
  return options;
}

}  // namespace flashcast
