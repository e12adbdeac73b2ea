#include "tools/layout/example.h"

#include <nlohmann/json.hpp>

#include "tools/common/findings.h"
#include "tools/layout/commands/commands.h"
#include "tools/layout/problem_file.h"

namespace flashcast::layout {
namespace {

int run_layout_example(const Arguments& arguments) {
  const Problem problem =
      example_problem(arguments.count("--objects", kMostObjects),
                      arguments.count("--targets", kMostTargets), seed_from(arguments));
  OutputFile output(checked_output(arguments, "--output"));
  output.buffer() = problem_text(problem, {{"source", "made up"}});
  output.finish();
  return 0;
}

}  // namespace

Command example_command() {
  return {"example",
          "Write a made-up problem, to try or to edit",
          "It has sequential and random objects, and generic NVMe, SATA and spinning drives.",
          {{"--objects", "N", "Tables and indexes", "12"},
           {"--targets", "M", "Drives and arrays", "4"},
           {"--seed", "N", "The same seed gives the same problem", "1"},
           {"--output", "FILE", "Where to write it", "-"}},
          run_layout_example};
}

}  // namespace flashcast::layout
