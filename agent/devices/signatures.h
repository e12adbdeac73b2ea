#pragma once

#include <filesystem>
#include <string>
#include <vector>

namespace flashcast {

/// The file systems, partition tables, and RAID, LVM, LUKS or swap headers on a device or in a
/// file, such as "ext4 'backups'". Throws if it cannot be read.
std::vector<std::string> find_signatures(const std::filesystem::path& path);

/// For a file that a command is about to replace with its results. Throws if it has a signature.
void refuse_to_replace_image(const std::filesystem::path& path);

}  // namespace flashcast
