#pragma once

#include <fcntl.h>

#include <cstdint>
#include <string>

#include "base/error.h"
#include "base/io/files.h"

namespace flashcast::testing {

/// Each target defines this. It may refuse its input with an Error, and fails by anything else.
void try_input(const std::string& input);

/// The rest of `text` after its first line, which goes to `line`.
inline std::string take_line(const std::string& text, std::string& line) {
  line = text.substr(0, text.find('\n'));
  return text.substr(std::min(line.size() + 1, text.size()));
}

/// The path of a file that holds `contents`, until the next call.
inline std::string as_file(std::string_view contents) {
  static const ScratchDirectory kFolder;
  const std::filesystem::path path = kFolder.path() / "a";
  write_all(open_file(path, O_WRONLY | O_CREAT | O_TRUNC).get(), contents, path);
  return path;
}

}  // namespace flashcast::testing

// NOLINTNEXTLINE(misc-definitions-in-headers): each target is one file
extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size) {
  try {
    flashcast::testing::try_input({data, data + size});
  } catch (const flashcast::Error&) {
  }
  return 0;
}
