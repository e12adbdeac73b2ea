#include "agent/devices/hotplug.h"

#include <linux/netlink.h>
#include <sys/socket.h>

#include <array>
#include <cerrno>

namespace flashcast {

HotplugListener::HotplugListener()
    : socket_(
          ::socket(AF_NETLINK, SOCK_DGRAM | SOCK_NONBLOCK | SOCK_CLOEXEC, NETLINK_KOBJECT_UEVENT)) {
  const sockaddr_nl kernel_group{.nl_family = AF_NETLINK, .nl_groups = 1};
  if (::bind(fd(), reinterpret_cast<const sockaddr*>(&kernel_group), sizeof(kernel_group)) != 0) {
    socket_ = Descriptor();
  }
}

bool HotplugListener::block_devices_changed() {
  bool changed = false;
  std::array<char, 4096> buffer;
  while (true) {
    const ssize_t length = ::recv(fd(), buffer.data(), buffer.size(), 0);
    if (length < 0) return changed || errno == ENOBUFS;  // Then some were lost.
    const std::string_view event(buffer.data(), static_cast<std::size_t>(length));
    // A hidden NVMe path is not announced, but its controller is.
    changed |=
        event.find("SUBSYSTEM=block") != event.npos || event.find("SUBSYSTEM=nvme") != event.npos;
  }
}

}  // namespace flashcast
