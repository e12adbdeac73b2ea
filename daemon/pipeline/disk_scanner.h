#pragma once

#include <future>
#include <map>
#include <memory>
#include <optional>
#include <set>

#include "agent/devices/device_graph.h"
#include "daemon/config/config.h"

namespace flashcast {

struct WantedDisks {
  std::map<std::string, Disk> disks;  ///< And the volumes that lie on them.
  std::set<std::string> problems;
};

/// Finds the disks that the configuration asks for. A new disk's serial or a mount point can wait
/// on a hung drive, so it looks on a thread of its own.
class DiskScanner {
 public:
  /// Nothing if that takes over half a second; a later call then gets the result. If `strict`, it
  /// waits for as long as it takes, and throws for a device that is not there.
  std::optional<WantedDisks> scan(const Config& config, bool strict);

 private:
  /// What the thread uses. It may outlive the scanner.
  struct Search {
    DeviceGraph graph;
    std::set<std::string> explained;
    std::vector<std::string> devices;
    std::vector<std::string> excluded;
    bool needs_mounts = true;

    WantedDisks run(bool strict);
    void add_volumes(std::map<std::string, Disk>& wanted) const;
  };

  std::shared_ptr<Search> search_ = std::make_shared<Search>();
  std::future<WantedDisks> pending_;
};

}  // namespace flashcast
