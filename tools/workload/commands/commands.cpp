#include "tools/workload/commands/commands.h"

namespace flashcast::workload {

Command command() {
  return {.name = "workload",
          .summary = "Make realistic I/O from patterns",
          .subcommands = {list_command(), gallery_command(), generate_command(), fit_command(),
                          run_command(), replay_command()}};
}

}  // namespace flashcast::workload
