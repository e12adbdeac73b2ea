#pragma once

#include <cstdint>
#include <filesystem>
#include <map>
#include <optional>
#include <string>
#include <vector>

namespace flashcast {

/// A whole disk whose requests can be traced.
struct Disk {
  std::string name;      ///< As in /dev. Another disk may have it tomorrow.
  std::string identity;  ///< What stays the same: its WWID, or else the best that there is.
  std::string product;   ///< The vendor's name for it, if any.
  std::uint64_t capacity_bytes = 0;
  /// The kernel disks on which its requests appear: itself, or the hidden paths of an NVMe drive.
  std::vector<std::string> paths;

  bool rotational = false;

  bool operator==(const Disk&) const = default;
};

/// The kernel's own statistics.
struct DiskActivity {
  std::uint64_t sectors = 0;  ///< Read, written and discarded.
  std::uint64_t in_flight = 0;
};

/// A kernel disk's hardware queues.
struct QueueShape {
  std::uint32_t queues = 0;
  std::uint32_t tags = 0;  ///< The most that one has, of the driver's or a scheduler's.
};

/// What a bio can carry to a disk.
enum class TagRoute { none, streams, hints };
inline constexpr const char* kNoTagRoute =
    "Linux gives it no write streams; they need 6.16, and an NVMe drive with FDP on and one "
    "reclaim group";

/// Finds disks in sysfs. Tests give it a tree of their own. It is for one thread at a time.
class DiskFinder {
 public:
  explicit DiskFinder(std::filesystem::path sysfs = "/sys") : sysfs_(std::move(sysfs)) {}

  /// Every disk that is backed by hardware and has a medium, in order of name.
  [[nodiscard]] std::vector<Disk> physical_disks() const;

  /// The disks under a disk, partition, LVM or md device, given by name or path, or under the file
  /// system that holds a path. Throws if there is none.
  [[nodiscard]] std::vector<Disk> resolve(const std::string& what) const;

  /// Nothing if the disk is gone or keeps no statistics.
  [[nodiscard]] std::optional<DiskActivity> activity(const Disk& disk) const;

  /// The used share of the mounted file systems that lie on the disk, if there are any.
  [[nodiscard]] std::optional<double> usage(const Disk& disk) const;

  /// For each of its paths.
  [[nodiscard]] std::map<std::string, QueueShape> queues(const Disk& disk) const;

  /// Of an NVMe namespace: its size over that of all its drive's namespaces on this host.
  [[nodiscard]] double share_of_drive(const Disk& disk) const;
  [[nodiscard]] TagRoute tag_route(const Disk& disk) const;
  /// The share of the whole disk that is in those file systems' free extents.
  [[nodiscard]] std::optional<double> free_share(const Disk& disk) const;

  /// A file of the disk's folder in sysfs, such as "queue/scheduler"; empty if it has none.
  [[nodiscard]] std::string attribute(const std::string& disk_name, const std::string& file) const;
  /// 0 if it has none.
  [[nodiscard]] std::uint64_t number(const std::string& disk_name, const std::string& file) const;

 private:
  /// The used and the whole bytes of the mounted file systems that lie on it.
  [[nodiscard]] std::pair<double, double> space_on(const Disk& disk) const;
  [[nodiscard]] Disk describe(const std::string& name) const;
  [[nodiscard]] std::string identify(const std::string& name) const;
  /// Reading it sends a virtio disk a request, which may hang or fail. So it is asked only once.
  [[nodiscard]] std::string virtio_serial(const std::string& name) const;
  [[nodiscard]] std::vector<std::string> paths_of(const std::string& name) const;
  [[nodiscard]] std::vector<std::string> block_devices_of(const std::string& what) const;
  [[nodiscard]] std::vector<std::string> block_devices_of_mount(const std::string& source) const;
  [[nodiscard]] std::optional<std::string> name_of_number(dev_t number) const;
  void collect_disks_under(const std::string& name, std::vector<std::string>& disks) const;

  std::filesystem::path sysfs_;
  /// By name: the inode of the disk's folder, which a new disk does not inherit, and its serial.
  mutable std::map<std::string, std::pair<ino_t, std::string>> serials_;
};

}  // namespace flashcast
