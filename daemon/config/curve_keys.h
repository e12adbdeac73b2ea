#pragma once

// CURVE keys, written as 40 characters of Z85. A key file holds one, on a line of its own.

#include <filesystem>
#include <string>

namespace flashcast {

/// Throws if `key` is not one. The error does not repeat it, as it may be secret.
void check_key(const std::string& key);

std::string read_key_file(const std::filesystem::path& path);

/// Writes a new pair to STEM.key, which only its owner may read, and STEM.pub. Returns the public
/// key. It never overwrites a file.
std::string generate_key_files(const std::string& stem);

}  // namespace flashcast
