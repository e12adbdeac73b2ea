#pragma once

#include <filesystem>
#include <optional>
#include <string>

namespace flashcast {

/// What is using a block device or a file, in words; nothing if it is free. Without root, other
/// users' processes are not seen. Tests give it a `sysfs` of their own for exports.
std::optional<std::string> find_holder(const std::filesystem::path& path,
                                       const std::filesystem::path& sysfs = "/sys");

}  // namespace flashcast
