#pragma once

#include "base/process/command_line.h"

namespace flashcast::placement {

/// `flashcast place`, with all of those below.
Command command();

Command profile_command();
Command curve_command();
Command online_command();
Command offline_command();
Command compare_command();

}  // namespace flashcast::placement
