#pragma once

#include <cstdint>
#include <filesystem>
#include <mutex>
#include <optional>
#include <string>
#include <thread>
#include <unordered_map>

namespace flashcast {

/// A cgroup is known everywhere by the kernel's ID, and this gives its path. Any thread may ask,
/// and none waits for a file system.
///
/// The probes write a path down when they first meet its cgroup. For an ID that they have not, as
/// where sources are off, another thread walks the hierarchy, and a later call has the answer.
class CgroupNames {
 public:
  /// `probes_map` is NameMaps::cgroup_paths. Without one, the first walk is made here.
  CgroupNames(int probes_map, std::filesystem::path root);

  /// Such as "/system.slice/postgresql.service". Nothing if it is not known, or not yet.
  std::optional<std::string> path_of(std::uint64_t id);

 private:
  void walk();

  int probes_map_;
  std::filesystem::path root_;
  std::mutex mutex_;  ///< For all that follows.
  std::unordered_map<std::uint64_t, std::string> walked_;
  std::int64_t next_walk_ns_ = 0;
  std::jthread walker_;
};

}  // namespace flashcast
