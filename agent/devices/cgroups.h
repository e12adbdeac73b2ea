#pragma once

#include <cstdint>
#include <filesystem>
#include <optional>

namespace flashcast {

/// Where the hierarchy that has the I/O controller is mounted, of either cgroup version; empty if
/// nowhere.
std::filesystem::path io_cgroup_root();

/// Without it, every request is charged to the root.
bool has_io_controller();

/// The tightest memory limit of this process's cgroup and those above it, of either cgroup version.
std::optional<std::uint64_t> own_memory_limit();

/// The memory that this process's cgroup is charged, and that its limit is held against. Unlike the
/// resident size, it has the probes' maps and the runtime folder in it.
class MemoryCharge {
 public:
  MemoryCharge();

  /// Nothing in the root cgroup, or where memory is not accounted.
  [[nodiscard]] std::optional<std::uint64_t> bytes() const;

 private:
  std::filesystem::path file_;
};

}  // namespace flashcast
