#pragma once

#include "base/process/command_line.h"

namespace flashcast::workload {

/// `flashcast workload`, with all of those below.
Command command();

Command list_command();
Command gallery_command();
Command generate_command();
Command fit_command();
Command run_command();
Command replay_command();

}  // namespace flashcast::workload
