#pragma once

// What the commands that drive a file or device share.

#include "base/process/command_line.h"
#include "tools/load/target.h"

namespace flashcast {

inline constexpr const char* kTargetHelp =
    "A block device, a file, or a folder to put a temporary file in";

inline const Option kOverwriteOption{
    "--overwrite", "", "Allow writes to a device or an existing file, whose data is lost"};

inline const Option kWipeOption{
    "--wipe", "",
    "Also if it holds a file system, a partition table, or a RAID, LVM or LUKS header"};
inline const Option kCalibratedSizeOption{
    "--size", "SIZE", "How much it covers (default: all of it, or 1GiB for a new file)"};

/// By those three options. Also gives the bytes to use, which are at least 16 MiB.
std::pair<LoadTarget, std::uint64_t> open_for_calibration(const Arguments& arguments,
                                                          const std::string& path);

/// Whether they exist yet or not.
bool is_same_file(const std::string& a, const std::string& b);
/// Throws if they are.
void refuse_as_target(const std::string& file, const std::string& target);

}  // namespace flashcast
