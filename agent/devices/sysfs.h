#pragma once

#include <sys/types.h>

#include <cstdint>
#include <filesystem>
#include <map>
#include <optional>
#include <set>
#include <string>
#include <vector>

#include "base/error.h"
#include "model/disk.h"

namespace flashcast {

/// The kernel's own statistics.
struct DiskActivity {
  std::uint64_t sectors = 0;  ///< Read, written and discarded.
  std::uint64_t in_flight = 0;
};

/// A kernel disk's hardware queues.
struct QueueShape {
  /// Up to the last that an online processor uses; or 1, if all are taken to share their tags.
  std::uint32_t queues = 0;
  std::uint32_t tags = 0;  ///< The most that one has, of the driver's or a scheduler's.
};

/// What a bio can carry to a disk.
enum class TagRoute { none, streams, hints };
inline constexpr const char* kNoTagRoute =
    "Linux gives it no write streams; they need 6.16, and an NVMe drive with FDP on and one "
    "reclaim group";

/// What sysfs says of each disk. Tests give it a tree of their own. It is for one thread at a time.
class Sysfs {
 public:
  explicit Sysfs(std::filesystem::path root = "/sys") : root_(std::move(root)) {}

  /// `nvme0c1n2`, a path to a namespace, gives `nvme0n2`. Any other name gives itself.
  static std::string namespace_of(const std::string& name);

  [[nodiscard]] Disk describe(const std::string& name) const;
  /// Nothing if the disk is gone or keeps no statistics.
  [[nodiscard]] std::optional<DiskActivity> activity(const Disk& disk) const;
  /// For each of its paths.
  [[nodiscard]] std::map<std::string, QueueShape> queues(const Disk& disk) const;
  /// Of an NVMe namespace: its size over that of all its drive's namespaces on this host.
  [[nodiscard]] double share_of_drive(const Disk& disk) const;
  [[nodiscard]] TagRoute tag_route(const Disk& disk) const;
  [[nodiscard]] std::set<unsigned> online_processors() const;
  /// The block device that has this number.
  [[nodiscard]] std::optional<std::string> name_of(dev_t number) const;

  /// 0 if it has none.
  [[nodiscard]] dev_t number_of(const std::string& block_device) const;

  /// A file of the disk's folder, such as "queue/scheduler"; empty if it has none.
  [[nodiscard]] std::string attribute(const std::string& disk_name, const std::string& file) const;
  /// 0 if it has none.
  [[nodiscard]] std::uint64_t number(const std::string& disk_name, const std::string& file) const;

  // These take paths below the root.
  [[nodiscard]] const std::filesystem::path& root() const { return root_; }
  [[nodiscard]] bool has(const std::filesystem::path& path) const;
  [[nodiscard]] std::uint64_t number_at(const std::filesystem::path& file) const;
  /// Sorted; empty if the folder is missing or vanishes.
  [[nodiscard]] std::vector<std::string> list(const std::filesystem::path& folder) const;

 private:
  [[nodiscard]] std::string identify(const std::string& name) const;
  /// Reading it sends a virtio disk a request, which may hang or fail. So it is asked only once.
  [[nodiscard]] std::string virtio_serial(const std::string& name) const;
  [[nodiscard]] std::vector<std::string> paths_of(const std::string& name) const;

  std::filesystem::path root_;
  /// By name: the inode of the disk's folder, which a new disk does not inherit, and its serial.
  mutable std::map<std::string, std::pair<ino_t, std::string>> serials_;
};

}  // namespace flashcast
