#pragma once

#include "base/process/command_line.h"

namespace flashcast {

Command convert_command();
Command inspect_command();

}  // namespace flashcast
