#include "tools/layout/example.h"

#include <nlohmann/json.hpp>

#include "tools/common/findings.h"
#include "tools/layout/commands/runs.h"
#include "tools/layout/problem_file.h"

namespace flashcast::layout {

int run_example(const Arguments& arguments) {
  const Problem problem =
      example_problem(arguments.count("--objects", kMostObjects),
                      arguments.count("--targets", kMostTargets), seed_from(arguments));
  OutputFile output(checked_output(arguments, "--output"));
  output.buffer() = problem_text(problem, {{"source", "made up"}});
  output.finish();
  return 0;
}

}  // namespace flashcast::layout
