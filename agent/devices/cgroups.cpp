#include "agent/devices/cgroups.h"

#include <algorithm>
#include <sstream>

#include "agent/devices/host_root.h"
#include "agent/devices/mounts.h"
#include "base/io/files.h"
#include "base/numbers.h"

namespace flashcast {
namespace fs = std::filesystem;
namespace {

bool lists_memory(const std::string& words) {
  return ("," + words + ",").find(",memory,") != std::string::npos;
}

/// This process's cgroup in the hierarchy of version 2, or in the one of version 1 that limits
/// memory.
std::optional<fs::path> own_cgroup(bool version_2) {
  std::istringstream lines(read_attribute("/proc/self/cgroup").value_or(""));
  std::string number;
  std::string controllers;
  std::string path;
  while (std::getline(lines, number, ':') && std::getline(lines, controllers, ':') &&
         std::getline(lines, path)) {
    if (version_2 ? controllers.empty() : lists_memory(controllers)) return path;
  }
  return std::nullopt;
}

/// The folders of this process's cgroup and of those above it, the innermost last.
std::vector<fs::path> own_memory_cgroups() {
  std::vector<fs::path> folders;
  for (const Mount& mount : read_mounts()) {
    const bool version_2 = mount.type == "cgroup2";
    if (!version_2 && !(mount.type == "cgroup" && lists_memory(mount.options))) continue;
    const std::optional<fs::path> own = own_cgroup(version_2);
    if (!own) continue;
    // In a container, the mount may show only a part of the hierarchy.
    fs::path folder = mount.point;
    for (const fs::path& part : "." / own->lexically_relative(mount.root)) {
      if (part == "..") break;
      folders.push_back(folder /= part);
    }
  }
  return folders;
}

}  // namespace

std::optional<std::uint64_t> own_memory_limit() {
  // Version 1 writes "no limit" as a number just under 2^63.
  constexpr std::uint64_t kNoLimit = std::uint64_t{1} << 62;
  std::uint64_t least = kNoLimit;
  for (const fs::path& folder : own_memory_cgroups()) {
    for (const char* file : {"memory.max", "memory.high", "memory.limit_in_bytes"})
      least =
          std::min(least, parse_whole(read_attribute(folder / file).value_or("")).value_or(least));
  }
  return least < kNoLimit ? std::optional(least) : std::nullopt;
}

MemoryCharge::MemoryCharge() {
  for (const fs::path& folder : own_memory_cgroups()) {
    // Only the root of version 1 has this file, and its figure is the whole host's.
    if (read_attribute(folder / "cgroup.sane_behavior")) continue;
    for (const char* file : {"memory.current", "memory.usage_in_bytes"}) {
      if (read_attribute(folder / file)) file_ = folder / file;
    }
  }
}

std::optional<std::uint64_t> MemoryCharge::bytes() const {
  return file_.empty() ? std::nullopt : parse_whole(read_attribute(file_).value_or(""));
}

fs::path io_cgroup_root() {
  fs::path root;
  for (const Mount& mount : read_host_mounts()) {
    if (mount.type != "cgroup" && mount.type != "cgroup2") continue;
    fs::path seen = host_path(mount.point);
    if (std::error_code missing; !fs::exists(seen, missing)) continue;
    if (mount.type == "cgroup" && mount.options.find("blkio") != std::string::npos) return seen;
    if (mount.type == "cgroup2" && root.empty()) root = seen;
  }
  return root;
}

bool has_io_controller() {
  const fs::path root = io_cgroup_root();
  if (root.empty()) return false;
  const std::optional<std::string> enabled = read_attribute(root / "cgroup.subtree_control");
  return !enabled ||
         (" " + *enabled + " ").find(" io ") != std::string::npos;  // Version 1 has none.
}

}  // namespace flashcast
