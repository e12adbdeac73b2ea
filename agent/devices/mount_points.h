#pragma once

#include <map>
#include <optional>
#include <string>
#include <vector>

#include "agent/devices/mounts.h"
#include "base/io/files.h"

namespace flashcast {

/// Where this process sees each file system, or last saw it.
class MountPoints {
 public:
  MountPoints();

  /// Reads the table again if it has changed, which takes one system call to tell.
  void refresh();
  /// The whole path of a file, from its path within the file system on `device`.
  std::optional<std::string> locate(dev_t device, const std::string& inside);

 private:
  void read();

  Descriptor changes_;
  std::map<dev_t, std::vector<Mount>> mounts_;  ///< The mounts that show the most come first.
};

}  // namespace flashcast
