#include "tools/estimate/commands/commands.h"

namespace flashcast::estimate {

Command command() {
  return {.name = "estimate",
          .summary = "Tell how long a trace would take, without running it",
          .subcommands = {build_command(), run_command()}};
}

}  // namespace flashcast::estimate
