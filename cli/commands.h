#pragma once

// The commands about this host and its daemon. To add one, write its file, and name it here and in
// the list in main.cpp.

#include "base/process/command_line.h"

namespace flashcast::cli {

Command blocked_command();
Command demo_command();
Command doctor_command();
Command explain_command();
Command keygen_command();
Command manual_command();
Command record_command();
Command status_command();
Command streams_apply_command();
Command streams_route_command();
Command top_command();
Command try_drive_command();
Command watch_command();
Command wear_command();
Command who_command();

/// `flashcast` itself, with these and the tools' commands.
Command program();

}  // namespace flashcast::cli
