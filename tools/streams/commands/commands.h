#pragma once

#include "base/process/command_line.h"

namespace flashcast::streams {

// Those under `flashcast streams` that only simulate.
Command simulate_command();
Command compare_command();
Command tune_command();

}  // namespace flashcast::streams
