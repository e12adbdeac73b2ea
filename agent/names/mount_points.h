#pragma once

#include <atomic>
#include <map>
#include <mutex>
#include <string>
#include <thread>
#include <vector>

#include "agent/devices/mounts.h"
#include "base/io/files.h"

namespace flashcast {

/// Where the host has each file system, or last had it. A thread of its own reads the mount
/// table whenever that changes, so any other may ask without waiting.
class MountPoints {
 public:
  MountPoints();

  /// A file's whole path through each mount, from its path within the file system on `device`.
  [[nodiscard]] std::vector<std::string> locate(dev_t device, const std::string& inside) const;
  /// Rises with each change.
  [[nodiscard]] std::uint64_t version() const { return version_; }

 private:
  void follow(const std::stop_token& stop);
  void read();

  Descriptor changes_;
  Descriptor bell_;
  mutable std::mutex mutex_;
  std::map<dev_t, std::vector<Mount>> mounts_;  ///< The mounts that show the most come first.
  std::atomic<std::uint64_t> version_ = 0;
  std::jthread thread_;
};

}  // namespace flashcast
