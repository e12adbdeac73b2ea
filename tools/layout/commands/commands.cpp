#include "tools/layout/commands/commands.h"

namespace flashcast::layout {

Command command() {
  return {.name = "layout",
          .summary = "Tell which of a database's tables and indexes go on which drives",
          .subcommands = {example_command(), estimate_command(), fit_command(), calibrate_command(),
                          advise_command()}};
}

}  // namespace flashcast::layout
