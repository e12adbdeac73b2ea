#pragma once

#include "base/process/command_line.h"
#include "daemon/config/config.h"

namespace flashcast {

/// flashcastd's command line, without the function that runs it.
Command daemon_command();

/// Reads the configuration file, lays the flags over it, and completes it.
Config load_config(const Arguments& arguments);

}  // namespace flashcast
