#include "agent/names/mount_points.h"

#include <fcntl.h>
#include <poll.h>
#include <pthread.h>
#include <sys/eventfd.h>

#include <algorithm>
#include <array>

#include "base/process/clock.h"

namespace flashcast {

MountPoints::MountPoints()
    : changes_(::open(host_mount_table().c_str(), O_RDONLY | O_CLOEXEC)),
      bell_(::eventfd(0, EFD_CLOEXEC)) {
  if (!bell_) throw errno_error("watch", "the mount table");
  read();
  thread_ = std::jthread([this](const std::stop_token& stop) { follow(stop); });
}

void MountPoints::follow(const std::stop_token& stop) {
  ::pthread_setname_np(::pthread_self(), "mounts");
  const std::stop_callback ring(stop, [this] { ::eventfd_write(bell_.get(), 1); });
  std::array<pollfd, 2> watched{{{bell_.get(), POLLIN, 0}, {changes_.get(), POLLPRI, 0}}};
  while (!stop.stop_requested()) {
    if (::poll(watched.data(), watched.size(), -1) <= 0 || watched[1].revents == 0) continue;
    const std::int64_t start_ns = thread_cpu_ns();
    read();
    // Where containers come and go all the time, this takes at most a fiftieth of a processor.
    ::poll(watched.data(), 1, static_cast<int>(50 * (thread_cpu_ns() - start_ns) / 1'000'000));
  }
}

void MountPoints::read() {
  std::map<dev_t, std::vector<Mount>> present;
  for (Mount& mount : read_host_mounts()) {
    if (mount.what.starts_with('/')) present[mount.device].push_back(std::move(mount));
  }
  for (auto& [device, mounts] : present)
    std::ranges::stable_sort(mounts, {}, [](const Mount& mount) { return mount.root.size(); });
  constexpr std::size_t kMostRemembered = 4096;
  const std::scoped_lock lock(mutex_);
  if (mounts_.size() < kMostRemembered) present.insert(mounts_.begin(), mounts_.end());
  if (present == mounts_) return;
  mounts_.swap(present);
  ++version_;
}

std::vector<std::string> MountPoints::locate(dev_t device, const std::string& inside) const {
  std::vector<std::string> paths;
  const std::scoped_lock lock(mutex_);
  const auto found = mounts_.find(device);
  if (found == mounts_.end()) return paths;
  for (const Mount& mount : found->second) {
    const std::string root = mount.root == "/" ? "" : mount.root;
    if (inside == root || inside.starts_with(root + '/'))
      paths.push_back((mount.point == "/" ? "" : mount.point.string()) +
                      inside.substr(root.size()));
  }
  return paths;
}

}  // namespace flashcast
