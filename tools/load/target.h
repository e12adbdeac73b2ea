#pragma once

#include <cstdint>
#include <filesystem>
#include <string>

#include "base/io/files.h"

namespace flashcast {

/// A file or block device that is open for direct I/O, and that nothing else is using.
class LoadTarget {
 public:
  struct Needs {
    std::uint64_t bytes = 0;      ///< What is there must have so many.
    std::uint64_t new_bytes = 0;  ///< The size of a file that has to be made.
    bool writes = false;
    bool may_overwrite = false;
    bool may_wipe = false;  ///< Even what has a file system, a partition table or the like.
  };

  /// A path that does not exist becomes a file, and a folder gets one without a name. Either is
  /// filled, since reading a hole never reaches the drive. Throws, with nothing written, if the
  /// target is in use, too small, or would be overwritten without leave.
  LoadTarget(const std::filesystem::path& path, const Needs& needs);

  [[nodiscard]] int fd() const { return file_.get(); }
  [[nodiscard]] std::uint64_t bytes() const { return bytes_; }
  /// Offsets and sizes must be multiples of it.
  [[nodiscard]] std::uint64_t block_bytes() const { return block_bytes_; }
  /// The kernel's name for it, if it is a block device.
  [[nodiscard]] const std::string& device() const { return device_; }

 private:
  void make(const std::filesystem::path& path, bool in_folder, std::uint64_t bytes);
  void open_existing(const std::filesystem::path& path, const Needs& needs);
  void find_block_bytes();

  Descriptor file_;
  std::uint64_t bytes_ = 0;
  std::uint64_t block_bytes_ = 4096;
  std::string device_;
};

}  // namespace flashcast
