#include "agent/devices/blind_spots.h"

#include <fmt/format.h>

#include <algorithm>
#include <map>
#include <set>

#include "base/text.h"

namespace flashcast {
namespace {

/// What it writes of data in its own time, after the bio that brought the data has ended.
const char* what_it_copies(const Disk& device, const Sysfs& sysfs) {
  const Volume& volume = *device.volume;
  if (volume.kind == "integrity") return "its journal";
  if (volume.kind == "bcache") return "its cache";
  if (volume.kind == "drbd") return "what its peer sends";
  if (volume.kind == "dm") return "whatever it copies for itself";
  for (const VolumeMember& member : volume.members) {
    const std::string label = sysfs.attribute(member.name, "dm/name");
    for (const auto& [part, what] : {std::pair{"_corig", "its cache"},
                                     {"_wcorig", "its cache"},
                                     {"_iorig", "its journal"},
                                     {"-cow", "the old blocks that it saves"},
                                     {"_vdata", "deduplicated data"},
                                     {"_mimage", "its mirrored data"}}) {
      if (volume.kind == "lvm" && label.find(part) != label.npos) return what;
    }
  }
  return nullptr;
}

class SpotFinder {
 public:
  SpotFinder(const DeviceGraph& graph, std::span<Disk> devices) : graph_(graph) {
    for (Disk& device : devices) by_name_[device.name] = &device;
  }

  /// To the device and all under it. Without a reason, it only notes that they are in use.
  void add(const std::string& name, const std::string& reason) {
    const auto found = by_name_.find(graph_.whole(name));
    if (found == by_name_.end()) return;
    Disk& device = *found->second;
    in_use_.insert(name);  // A disk's other partitions may still be free.
    if (!reason.empty() && std::ranges::count(device.blind_spots, reason) == 0)
      device.blind_spots.push_back(reason);
    if (device.volume) add_under(device, reason);
  }

  void add_under(const Disk& volume, const std::string& reason) {
    for (const VolumeMember& member : volume.volume->members) add(member.name, reason);
  }

  [[nodiscard]] bool is_in_use(const Disk& device) const { return in_use_.contains(device.name); }

 private:
  const DeviceGraph& graph_;
  std::map<std::string, Disk*> by_name_;
  std::set<std::string> in_use_;
};

}  // namespace

void find_blind_spots(const DeviceGraph& graph, std::span<const Mount> mounts,
                      std::span<Disk> devices) {
  SpotFinder finder(graph, devices);
  for (const Disk& device : devices) {
    if (const char* what = device.volume ? what_it_copies(device, graph.sysfs()) : nullptr) {
      finder.add_under(device, fmt::format("the volume {} writes {} with no trace of whose it is",
                                           printable(device.volume->label), what));
    }
  }
  const bool has_zfs =
      std::ranges::count(mounts, "zfs", &Mount::type) > 0 || graph.sysfs().has("block/zd0");
  std::set<std::string> seen;
  for (const Mount& mount : mounts) {
    const bool is_btrfs = mount.type == "btrfs";
    if (!(is_btrfs || has_zfs) || !mount.what.starts_with("/dev/") ||
        !seen.insert(mount.what).second)
      continue;
    for (const std::string& name : graph.devices_of(mount))
      finder.add(name,
                 is_btrfs ? "Btrfs writes compressed data and parity from copies of pages" : "");
  }
  // A pool's mounts do not name its disks, so any that has no other use is suspected.
  for (const Disk& device : devices) {
    if (has_zfs && !finder.is_in_use(device))
      finder.add(device.name,
                 "ZFS, if this device is in a pool, does all its I/O from its own "
                 "threads and cache");
  }
}

}  // namespace flashcast
