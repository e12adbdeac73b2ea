// `workload generate`, and `workload list`, which says what it takes.

#include <nlohmann/json.hpp>

#include "agent/process/log.h"
#include "agent/trace/trace_writer.h"
#include "cli/commands.h"
#include "cli/offline.h"
#include "cli/show.h"
#include "cli/workload/options.h"

namespace flashcast::cli {
namespace {

int run_list(const Arguments& arguments) {
  Json json = Json::array();
  report::Table table{{"name", "kind", "shape"}};
  for (const workload::Pattern& pattern : workload::Warehouse(arguments.all("--patterns")).all()) {
    const char* kind = pattern.application ? "application" : "pattern";
    json.push_back({{"name", pattern.name},
                    {"kind", kind},
                    {"title", pattern.title},
                    {"description", pattern.description}});
    table.rows.push_back({pattern.name, kind, pattern.description});
  }
  report::Report report("Workloads");
  report.table(table);
  print_line(arguments.has("--json") ? json.dump(2, ' ', false, Json::error_handler_t::replace)
                                     : report.text());
  return 0;
}

int run_generate(const Arguments& arguments) {
  const std::uint64_t seed = seed_from(arguments);
  std::vector<workload::Strand> strands = strands_from(arguments);

  OutputFile output(arguments.text("--output"));
  if (arguments.has("--fio")) {
    output.buffer() = fio_job_file(strands, seed);
    output.finish();
    return 0;
  }
  workload::Generator generator(std::move(strands), seed);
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

Command workload_list_command() {
  return {"list",
          "List the patterns and applications",
          "`workload gallery` shows their pictures.",
          {kPatternsOption, kJsonOption},
          run_list};
}

Command workload_generate_command() {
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

}  // namespace flashcast::cli
