// `workload generate`, and `workload list`, which says what it takes.

#include <nlohmann/json.hpp>

#include "base/io/terminal.h"
#include "base/process/log.h"
#include "base/process/progress.h"
#include "tools/common/findings.h"
#include "tools/workload/commands/commands.h"
#include "tools/workload/commands/options.h"
#include "trace/trace_writer.h"

namespace flashcast::workload {
namespace {

int run_list(const Arguments& arguments) {
  Json json = Json::array();
  report::Table table{{"name", "kind", "shape"}};
  for (const Pattern& pattern : Warehouse(arguments.all("--patterns")).all()) {
    const char* kind = pattern.application ? "application" : "pattern";
    json.push_back({{"name", pattern.name},
                    {"kind", kind},
                    {"title", pattern.title},
                    {"description", pattern.description}});
    table.rows.push_back({pattern.name, kind, pattern.description});
  }
  report::Report report("Workloads");
  report.table(table);
  print_line(arguments.has("--json") ? to_indented_text(json) : report.text());
  return 0;
}

int run_generate(const Arguments& arguments) {
  const std::uint64_t seed = seed_from(arguments);
  std::vector<Strand> strands = strands_from(arguments);

  OutputFile output(checked_output(arguments, "--output"));
  if (arguments.has("--fio")) {
    output.buffer() = fio_job_file(strands, seed);
    output.finish();
    return 0;
  }
  Generator generator(std::move(strands), seed);
  output.buffer().append(kTraceCsvHeader) += '\n';
  for (Progress progress("generating"); const std::optional<Request> request = generator.next();
       progress.count_request()) {
    std::string& text = output.buffer();
    append_trace_row(text, {*request});
    text += '\n';
  }
  output.finish();
  if (generator.left_out() > 0) {
    log::info("{} requests waited for a conflicting one, and {} were left out for lack of time",
              generator.delayed(), generator.left_out());
  }
  return 0;
}

}  // namespace

Command list_command() {
  return {"list",
          "List the patterns and applications",
          "`workload gallery` shows their pictures.",
          {kPatternsOption, kJsonOption},
          run_list};
}

Command generate_command() {
  return {
      "generate", "Make a trace or a fio job file from patterns",
      "Several patterns run together. Their places scale with the size and their times with the\n"
      "duration; their rates stay.",
      with_scale({kPatternNames,
                  {"--fio", "", "Write a fio job file instead of trace CSV"},
                  {"--output", "FILE", "Where to write it", "-"},
                  kCoveredSizeOption}),
      run_generate};
}

}  // namespace flashcast::workload
