#pragma once

// What the commands that drive a file or device share.

#include "agent/process/command_line.h"

namespace flashcast::cli {

inline constexpr const char* kTargetHelp =
    "A block device, a file, or a folder to put a temporary file in";

inline const Option kOverwriteOption{
    "--overwrite", "", "Allow writes to a device or an existing file, whose data is lost"};

}  // namespace flashcast::cli
