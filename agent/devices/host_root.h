#pragma once

#include <filesystem>

namespace flashcast {

/// Where a container is shown parts of the host's file system: FLASHCAST_HOST_ROOT. It is empty if
/// this process sees the host itself.
std::filesystem::path host_root();

/// Where this process finds what the host has at that absolute path.
std::filesystem::path host_path(const std::filesystem::path& path);

/// Without dots, or a slash at its end. In a container, the host's links cannot be followed.
std::filesystem::path plain_path(const std::filesystem::path& path);

}  // namespace flashcast
