#pragma once

#include <sys/types.h>

#include <filesystem>
#include <optional>
#include <string>
#include <vector>

namespace flashcast {

struct Mount {
  dev_t device = 0;
  std::filesystem::path point;
  std::string type;
  std::string what;     ///< Such as /dev/sda1, or tmpfs.
  std::string options;  ///< Of the file system, separated by commas.
  std::string root;     ///< The folder of the file system that appears at `point`.

  bool operator==(const Mount&) const = default;
};

/// This process's mounts, in the order that they were made.
std::vector<Mount> read_mounts();

/// The host's mounts, with the host's paths. In a container that is not shown them, there are none.
std::vector<Mount> read_host_mounts();
/// The file that lists them. It can be polled for changes.
std::filesystem::path host_mount_table();

/// The innermost of this process's mounts that holds a canonical path.
std::optional<Mount> mount_holding(const std::filesystem::path& path);

}  // namespace flashcast
