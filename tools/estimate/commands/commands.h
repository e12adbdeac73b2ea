#pragma once

#include "base/process/command_line.h"

namespace flashcast::estimate {

/// `flashcast estimate`, with all of those below.
Command command();

Command build_command();
Command run_command();

}  // namespace flashcast::estimate
