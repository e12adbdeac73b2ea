#include "agent/devices/mount_points.h"

#include <fcntl.h>
#include <poll.h>

#include <algorithm>

namespace flashcast {

MountPoints::MountPoints() : changes_(::open("/proc/self/mountinfo", O_RDONLY | O_CLOEXEC)) {
  read();
}

void MountPoints::refresh() {
  pollfd table{changes_.get(), POLLPRI, 0};
  if (::poll(&table, 1, 0) > 0) read();
}

void MountPoints::read() {
  std::map<dev_t, std::vector<Mount>> present;
  for (Mount& mount : read_mounts()) {
    if (mount.source.starts_with('/')) present[mount.device].push_back(std::move(mount));
  }
  for (auto& [device, mounts] : present)
    std::ranges::stable_sort(mounts, {}, [](const Mount& mount) { return mount.root.size(); });
  constexpr std::size_t kMostRemembered = 4096;
  if (mounts_.size() < kMostRemembered) present.merge(mounts_);
  mounts_ = std::move(present);
}

std::optional<std::string> MountPoints::locate(dev_t device, const std::string& inside) {
  refresh();
  const auto found = mounts_.find(device);
  if (found == mounts_.end()) return std::nullopt;
  for (const Mount& mount : found->second) {
    const std::string root = mount.root == "/" ? "" : mount.root;
    if (inside == root || inside.starts_with(root + '/'))
      return (mount.point == "/" ? "" : mount.point.string()) + inside.substr(root.size());
  }
  return std::nullopt;
}

}  // namespace flashcast
