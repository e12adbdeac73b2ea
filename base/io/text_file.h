#pragma once

#include <string>

namespace flashcast {

/// A small file that a person wrote, as UTF-8 with LF line ends, however their editor saved it.
/// Bytes that are not Unicode are taken as Latin-1, which sets `guessed`, or without it logs a
/// warning. Throws past `limit` bytes.
std::string read_text_file(const std::string& path, std::size_t limit, bool* guessed = nullptr);

}  // namespace flashcast
