#pragma once

#include <filesystem>
#include <optional>
#include <string>

namespace flashcast {

/// What is using a block device or a file, in words; nothing if it is free. Without root, other
/// users' processes are not seen.
std::optional<std::string> find_holder(const std::filesystem::path& path);

}  // namespace flashcast
