#pragma once

#include <cstdint>
#include <filesystem>
#include <string>

#include "base/io/files.h"

namespace flashcast {

/// A new loop device over a file that has no name. The kernel frees both when this object goes or
/// the process dies, however it dies.
class ScratchDisk {
 public:
  enum class Backing { folder, memory };

  /// The file lives in `folder`, or is only named after it. Throws if this process may not make
  /// loop devices.
  ScratchDisk(const std::filesystem::path& folder, std::uint64_t bytes,
              Backing backing = Backing::folder);

  [[nodiscard]] const std::string& name() const { return name_; }
  [[nodiscard]] std::uint64_t bytes() const { return bytes_; }
  /// Open for direct reads and writes.
  [[nodiscard]] int fd() const { return device_.get(); }

 private:
  std::string name_;
  std::uint64_t bytes_;
  Descriptor device_;
};

}  // namespace flashcast
