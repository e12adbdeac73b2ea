#pragma once

#include "base/process/command_line.h"

namespace flashcast::layout {

/// `flashcast layout`, with all of those below.
Command command();

Command example_command();
Command estimate_command();
Command fit_command();
Command calibrate_command();
Command advise_command();

}  // namespace flashcast::layout
