#pragma once

#include <filesystem>
#include <string>

#include "base/io/files.h"

namespace flashcast {

/// A command's result: standard output for `-`, and otherwise a file that appears, or replaces an
/// older one, only once it is whole. A name that ends in `.zst` or `.gz` is compressed.
class OutputFile {
 public:
  /// Throws at once if the file could not be made, or is a block device.
  explicit OutputFile(const std::string& path);
  OutputFile(const OutputFile&) = delete;
  OutputFile& operator=(const OutputFile&) = delete;
  /// Without `finish`, a file is dropped, and a pipe gets what was written.
  ~OutputFile();

  /// Append to it.
  std::string& buffer() {
    if (buffer_.size() >= kFlushBytes) flush();
    return buffer_;
  }

  void finish();

 private:
  static constexpr std::size_t kFlushBytes = std::size_t{1} << 20;

  void flush();

  std::filesystem::path path_;
  std::filesystem::path draft_;  ///< Empty for a pipe or a terminal.
  bool nameless_ = false;        ///< The draft gets its name only in `finish`.
  std::string (*compress_)(std::string_view) = nullptr;
  Descriptor file_;
  std::string buffer_;
};

}  // namespace flashcast
