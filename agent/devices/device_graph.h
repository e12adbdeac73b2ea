#pragma once

#include <sys/types.h>

#include <optional>
#include <string>
#include <vector>

#include "agent/devices/mounts.h"
#include "agent/devices/sysfs.h"

namespace flashcast {

/// A node of the graph.
struct BlockDevice {
  enum class Kind { disk, partition, volume };

  std::string name;  ///< The kernel's.
  Kind kind = Kind::disk;
  std::uint64_t bytes = 0;
  std::vector<std::string> lower;  ///< A partition's whole device, or a volume's members.
};

/// The mounted file systems that lie on a disk, added up.
struct FileSystemSpace {
  double used_bytes = 0;
  double whole_bytes = 0;
};

/// This host's disks, partitions, volumes and mounts, and what lies on what. Every `--device` goes
/// through it. It reads the kernel's tables at each call, so it is never out of date and needs no
/// udev; but a call can wait for a hung drive. It is for one thread at a time.
class DeviceGraph {
 public:
  /// Tests give it a tree of their own.
  explicit DeviceGraph(std::filesystem::path sysfs = "/sys") : sysfs_(std::move(sysfs)) {}

  [[nodiscard]] const Sysfs& sysfs() const { return sysfs_; }

  /// By its kernel name. The hidden path of an NVMe drive stands for that drive.
  [[nodiscard]] BlockDevice device(const std::string& name) const;

  /// The kernel names of what a user means: a device, by its name, mapper name, `vg/lv` or path, or
  /// those that hold the file system of any other path. Throws if there is none.
  [[nodiscard]] std::vector<std::string> find(const std::string& what) const;
  /// The disk or volume that a partition is part of. Any other device gives itself.
  [[nodiscard]] std::string whole(const std::string& name) const;
  /// Those that hold its file system; none if it has no block device.
  [[nodiscard]] std::vector<std::string> devices_of(const Mount& mount) const;
  /// The disks at the bottom of these devices, each once.
  [[nodiscard]] std::vector<std::string> disks_under(const std::vector<std::string>& names) const;
  /// The disks under what a user means. Throws if there is none, or if one cannot be traced.
  [[nodiscard]] std::vector<Disk> resolve(const std::string& what) const;

  /// Every disk that is backed by hardware and has a medium, in order of name.
  [[nodiscard]] std::vector<Disk> physical_disks() const;

  /// Nothing if no file system on it is mounted.
  [[nodiscard]] std::optional<FileSystemSpace> space_on(const Disk& disk) const;

 private:
  [[nodiscard]] std::vector<std::string> find_host_mount(const std::string& point) const;
  /// Throws if there is none.
  [[nodiscard]] std::vector<std::string> block_devices_of(const Mount& mount,
                                                          const std::string& given) const;
  [[nodiscard]] Error no_such_device(const std::string& what, const std::string& reason) const;

  Sysfs sysfs_;
};

}  // namespace flashcast
