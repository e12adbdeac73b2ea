#include "agent/devices/device_graph.h"

#include <fmt/format.h>
#include <sys/stat.h>
#include <sys/statvfs.h>

#include <algorithm>
#include <set>

#include "agent/devices/host_root.h"
#include "agent/devices/volumes.h"
#include "base/io/files.h"
#include "base/text.h"

namespace flashcast {

BlockDevice DeviceGraph::device(const std::string& name) const {
  const std::filesystem::path folder = std::filesystem::path("class/block") / name;
  BlockDevice found{Sysfs::namespace_of(name), BlockDevice::Kind::disk,
                    512 * sysfs_.number_at(folder / "size"), sysfs_.list(folder / "slaves")};
  if (sysfs_.has(folder / "partition")) {
    found.kind = BlockDevice::Kind::partition;
    std::error_code gone;
    const std::filesystem::path real = std::filesystem::canonical(sysfs_.root() / folder, gone);
    if (!gone) found.lower = {real.parent_path().filename()};
  } else if (!found.lower.empty()) {
    found.kind = BlockDevice::Kind::volume;
  }
  return found;
}

std::string DeviceGraph::whole(const std::string& name) const {
  const BlockDevice node = device(name);
  return node.kind == BlockDevice::Kind::partition && !node.lower.empty()
             ? Sysfs::namespace_of(node.lower[0])
             : node.name;
}

std::vector<std::string> DeviceGraph::disks_under(const std::vector<std::string>& names) const {
  std::vector<std::string> disks;
  for (const std::string& name : names) {
    const BlockDevice node = device(name);
    for (const std::string& disk :
         node.kind == BlockDevice::Kind::disk ? std::vector{node.name} : disks_under(node.lower)) {
      if (std::ranges::count(disks, disk) == 0) disks.push_back(disk);
    }
  }
  return disks;
}

std::vector<Disk> DeviceGraph::physical_disks() const {
  std::vector<Disk> disks;
  for (const std::string& name : sysfs_.list("block")) {
    const bool optical_or_floppy = name.starts_with("sr") || name.starts_with("fd");
    if (optical_or_floppy || Sysfs::namespace_of(name) != name ||
        !sysfs_.has("block/" + name + "/device"))
      continue;
    Disk disk = sysfs_.describe(name);
    if (disk.capacity_bytes > 0 && !disk.paths.empty()) disks.push_back(std::move(disk));
  }
  return disks;
}

std::vector<Disk> DeviceGraph::resolve(const std::string& what) const {
  std::vector<Disk> disks;
  for (const std::string& name : disks_under(find(what))) {
    const Disk& disk = disks.emplace_back(sysfs_.describe(name));
    if (disk.capacity_bytes == 0)
      throw Error(fmt::format("the device {} is empty: nothing is attached to it", name));
    if (disk.paths.empty())
      throw Error(fmt::format("the device {} has no request queue, so it cannot be traced", name));
  }
  return disks;
}

std::vector<std::string> DeviceGraph::find(const std::string& what) const {
  const bool bare = what.find('/') == what.npos && !what.empty() && !what.starts_with('.');
  if (bare && sysfs_.has("class/block/" + what)) return {what};

  // Without udev these have no nodes.
  for (const std::string_view folder : {"", "/dev/mapper/", "/dev/"}) {
    // Directly in /dev there are only the kernel's names.
    if (!what.starts_with(folder) || (folder == "/dev/" && what.rfind('/') < folder.size()))
      continue;
    if (const auto name = find_mapped(sysfs_, what.substr(folder.size()))) return {*name};
  }

  if (!host_root().empty() && what.starts_with('/') && !what.starts_with("/dev/"))
    return find_host_mount(what);
  struct stat status {};
  const bool found = (bare && ::stat(host_path("/dev/md/" + what).c_str(), &status) == 0) ||
                     ::stat(host_path(what).c_str(), &status) == 0 ||
                     ::stat(what.c_str(), &status) == 0;
  if (!found) {
    const std::string reason = bare ? "" : fmt::format(" ({})", errno_text(errno));
    // A container or sandbox may lack the node.
    const std::string leaf = std::filesystem::path(what).filename();
    if (what == "/dev/" + leaf && sysfs_.has("class/block/" + leaf)) return {leaf};
    throw no_such_device(what, reason);
  }
  if (S_ISCHR(status.st_mode)) {
    throw Error(fmt::format("{} is a character device", quote(what)),
                "name a block device, such as /dev/nvme0n1");
  }
  if (const auto name = sysfs_.name_of(S_ISBLK(status.st_mode) ? status.st_rdev : status.st_dev))
    return {*name};

  return block_devices_of(mount_holding(std::filesystem::canonical(what)).value_or(Mount()), what);
}

std::vector<std::string> DeviceGraph::find_host_mount(const std::string& point) const {
  const std::vector<Mount> mounts = read_host_mounts();
  const auto top =
      std::ranges::find(mounts.rbegin(), mounts.rend(), plain_path(point), &Mount::point);
  if (top != mounts.rend()) return block_devices_of(*top, point);
  throw Error(fmt::format("the host has nothing mounted at {}", quote(point)),
              "from a container, name a device or one of the host's mount points");
}

std::vector<std::string> DeviceGraph::block_devices_of(const Mount& mount,
                                                       const std::string& given) const {
  std::vector<std::string> devices = devices_of(mount);
  if (devices.empty()) {
    throw Error(
        fmt::format("{} is on {}, which is not a block device", quote(given), quote(mount.what)));
  }
  return devices;
}

Error DeviceGraph::no_such_device(const std::string& what, const std::string& reason) const {
  std::vector<std::string> known = sysfs_.list("block");
  std::erase_if(known, [&](const std::string& name) {
    return sysfs_.attribute(name, "size") == "0" || Sysfs::namespace_of(name) != name;
  });
  return Error(fmt::format("there is no device {}{}", quote(what), reason),
               fmt::format("this host has: {}", fmt::join(known, ", ")));
}

std::vector<std::string> DeviceGraph::devices_of(const Mount& mount) const {
  if (const auto name = sysfs_.name_of(mount.device)) return {*name};
  // Btrfs makes up its device numbers, and its mount names only one of its members.
  std::optional<std::string> name;
  if (struct stat status{}; ::stat(host_path(mount.what).c_str(), &status) == 0) {
    if (S_ISBLK(status.st_mode)) name = sysfs_.name_of(status.st_rdev);
  } else if (mount.what.starts_with("/dev/")) {
    const std::string leaf = std::filesystem::path(mount.what).filename();
    name = sysfs_.has("class/block/" + leaf) ? leaf : find_mapped(sysfs_, leaf);
  }
  if (!name) return {};
  for (const std::string& volume : sysfs_.list("fs/btrfs")) {
    std::vector<std::string> members = sysfs_.list("fs/btrfs/" + volume + "/devices");
    if (std::ranges::count(members, *name) > 0) return members;
  }
  return {*name};
}

std::optional<FileSystemSpace> DeviceGraph::space_on(const Disk& disk) const {
  const auto is_on_it = [&](const Mount& mount) {
    return mount.what.starts_with("/dev/") &&
           std::ranges::count(disks_under(devices_of(mount)), disk.name) > 0;
  };
  FileSystemSpace sum;
  std::set<std::string> counted;
  for (const Mount& mount : read_mounts()) {
    struct statvfs space {};
    if (!counted.insert(mount.what).second || !is_on_it(mount) ||
        ::statvfs(mount.point.c_str(), &space) != 0)
      continue;
    sum.used_bytes += static_cast<double>((space.f_blocks - space.f_bfree) * space.f_frsize);
    sum.whole_bytes += static_cast<double>(space.f_blocks * space.f_frsize);
  }
  // A container may be shown only some of the drive's file systems.
  for (const Mount& mount : host_root().empty() ? std::vector<Mount>() : read_host_mounts()) {
    if (is_on_it(mount) && !counted.contains(mount.what)) return std::nullopt;
  }
  return sum.whole_bytes > 0 ? std::optional(sum) : std::nullopt;
}

}  // namespace flashcast
