#include <fmt/core.h>

#include "base/process/progress.h"
#include "base/text.h"
#include "tools/common/findings.h"
#include "tools/traces/commands/commands.h"
#include "trace/read_trace.h"
#include "trace/record/recording.h"
#include "trace/trace_options.h"
#include "trace/trace_writer.h"

namespace flashcast {
namespace {

std::string output_format(const Arguments& arguments) {
  if (arguments.has("--to")) {
    std::string format = to_lower(arguments.text("--to"));
    if (format == "csv" || format == "recording" || format == "fio-iolog") return format;
    throw UsageError(fmt::format("--to: {} is not csv, recording or fio-iolog", quote(format)));
  }
  std::filesystem::path name = to_lower(arguments.text("output"));
  if (name.extension() == ".zst" || name.extension() == ".gz") name.replace_extension();
  if (name == "-" || name.extension() == ".csv") return "csv";
  if (name.extension() == recording::kExtension) return "recording";
  if (name.extension() == ".iolog") return "fio-iolog";
  throw UsageError(
      fmt::format("the name {} does not say what to write", quote(arguments.text("output"))),
      "end it in .csv, .fcr or .iolog, or use --to");
}

int run_convert(const Arguments& arguments) {
  const std::string format = output_format(arguments);
  check_output(arguments, arguments.text("output"));
  Trace trace(arguments.text("trace"), trace_options_with_ranges(arguments));
  OutputFile output(arguments.text("output"));
  {
    Progress progress("converting");
    const auto on_row = [&] { progress.count_request(); };
    if (format == "csv") write_trace_csv(trace, output, on_row);
    if (format == "recording") write_recording(trace, output, on_row);
    if (format == "fio-iolog") write_fio_log(trace, output, arguments.text("--target"), on_row);
  }
  output.finish();
  log_warnings(trace);
  return 0;
}

}  // namespace

Command convert_command() {
  return {"convert", "Turn a trace into trace CSV, a recording or a fio I/O log",
          "The output's ending chooses its format, and .zst or .gz after it compresses it.",
          with_trace(
              Traces::one,
              {{.name = "output",
                .value = "OUTPUT",
                .help = "NAME.csv, NAME.fcr or NAME.iolog; - for CSV on standard output",
                .required = true},
               {"--to", "FORMAT", "csv, recording or fio-iolog, whatever the name"},
               {"--target", "PATH", "The file that a fio I/O log reads and writes", "/dev/null"}}),
          run_convert};
}

}  // namespace flashcast
