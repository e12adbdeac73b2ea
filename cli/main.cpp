#include <unistd.h>

#include <string_view>

#include "base/error.h"
#include "base/process/child.h"
#include "cli/commands.h"
#include "tools/estimate/commands/commands.h"
#include "tools/evaluate/commands/commands.h"
#include "tools/layout/commands/commands.h"
#include "tools/place/commands/commands.h"
#include "tools/streams/commands/commands.h"
#include "tools/traces/commands/commands.h"
#include "tools/workload/commands/commands.h"

namespace flashcast::cli {
namespace {

constexpr const char* kLayoutProgram = "flashcast-layout";

/// It is reached only if `main` could not become that program.
int lacks_layout(const Arguments& /*arguments*/) {
  throw Error("the database layout tool is not installed",
              "install the package flashcast-layout, which puts it at " +
                  sibling_program(kLayoutProgram).string());
}

}  // namespace

Command program() {
  const Command streams_group{
      .name = "streams",
      .summary = "Sort writes into streams, so that an SSD copies less",
      .subcommands = {streams::simulate_command(), streams::compare_command(),
                      streams::tune_command(), streams_route_command(), streams_apply_command()}};
  const Command layout_group =
      layout::command({lacks_layout, lacks_layout, lacks_layout, lacks_layout, lacks_layout});
  return {.name = "flashcast",
          .summary = "Find what slows or wears an SSD, and predict its latency",
          .subcommands = {
              demo_command(),       doctor_command(), try_drive_command(), status_command(),
              top_command(),        who_command(),    blocked_command(),   explain_command(),
              watch_command(),      record_command(), convert_command(),   inspect_command(),
              predict_command(),    train_command(),  evaluate_command(),  select_command(),
              features_command(),   streams_group,    workload::command(), estimate::command(),
              placement::command(), layout_group,     wear_command(),      keygen_command(),
              manual_command()}};
}

}  // namespace flashcast::cli

int main(int argc, char** argv) {
  if (argc > 1 && argv[1] == std::string_view("layout"))
    ::execv(flashcast::sibling_program(flashcast::cli::kLayoutProgram).c_str(), argv);
  return flashcast::run_program(flashcast::cli::program(), argc, argv);
}
