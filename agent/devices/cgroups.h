#pragma once

#include <cstdint>
#include <filesystem>
#include <optional>
#include <string>
#include <unordered_map>

namespace flashcast {

/// Gives the paths of the cgroups that requests are charged to.
class CgroupNames {
 public:
  /// Uses the mounted hierarchy that has the I/O controller, of either cgroup version.
  CgroupNames();
  explicit CgroupNames(std::filesystem::path root) : root_(std::move(root)) {}

  /// Such as "/system.slice/postgresql.service". It is "unknown" for 0, and "#ID" for a cgroup that
  /// is gone. A new ID makes it walk the hierarchy again, but not more often than every few
  /// seconds.
  std::string name_of(std::uint64_t id);

  /// Without it, every request is charged to the root.
  [[nodiscard]] bool has_io_controller() const;

 private:
  void scan();

  std::filesystem::path root_;
  std::unordered_map<std::uint64_t, std::string> names_;
  std::int64_t next_scan_ns_ = 0;
};

/// The tightest memory limit of this process's cgroup and those above it, of either cgroup version.
std::optional<std::uint64_t> own_memory_limit();

}  // namespace flashcast
