#include "model/layout/example.h"

#include <nlohmann/json.hpp>

#include "agent/layout/problem_file.h"
#include "cli/commands.h"
#include "cli/offline.h"
#include "cli/workload/options.h"

namespace flashcast::cli {
namespace {

int run_layout_example(const Arguments& arguments) {
  const layout::Problem problem = layout::example_problem(
      arguments.count("--objects", layout::kMostObjects),
      arguments.count("--targets", layout::kMostTargets), seed_from(arguments));
  OutputFile output(arguments.text("--output"));
  output.buffer() = problem_text(problem, {{"source", "made up"}});
  output.finish();
  return 0;
}

}  // namespace

Command layout_example_command() {
  return {"example",
          "Write a made-up problem, to try or to edit",
          "It has sequential and random objects, and generic NVMe, SATA and spinning drives.",
          {{"--objects", "N", "Tables and indexes", "12"},
           {"--targets", "M", "Drives and arrays", "4"},
           {"--seed", "N", "The same seed gives the same problem", "1"},
           {"--output", "FILE", "Where to write it", "-"}},
          run_layout_example};
}

}  // namespace flashcast::cli
