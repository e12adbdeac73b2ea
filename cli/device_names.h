// What --device means to the commands that talk to a daemon.
#pragma once

#include <string>
#include <vector>

#include "cli/connection.h"

namespace flashcast::cli {

inline const Option kDeviceOption{
    "--device", "DEVICE",
    "Only this disk or volume: its name, a partition, a mapper name, vg/lv, or any path on it"};

enum class DeviceLevel {
  as_given,  ///< A disk or a volume.
  disks      ///< Those under it.
};

/// The kernel's names. What this host does not have is left for the daemon to know or refuse: it
/// may be on another host, play a trace, or remember a drive that has gone.
std::vector<std::string> names_for_daemon(const Connection& connection, const std::string& given,
                                          DeviceLevel level);

}  // namespace flashcast::cli
