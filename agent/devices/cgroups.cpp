#include "agent/devices/cgroups.h"

#include <sys/stat.h>

#include <algorithm>
#include <sstream>
#include <vector>

#include "agent/devices/mounts.h"
#include "base/io/files.h"
#include "base/numbers.h"
#include "base/process/clock.h"
#include "base/text.h"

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

}  // namespace

std::optional<std::uint64_t> own_memory_limit() {
  // Version 1 writes "no limit" as a number just under 2^63.
  constexpr std::uint64_t kNoLimit = std::uint64_t{1} << 62;
  std::uint64_t least = kNoLimit;
  for (const Mount& mount : read_mounts()) {
    const bool version_2 = mount.type == "cgroup2";
    if (!version_2 && !(mount.type == "cgroup" && lists_memory(mount.options))) continue;
    const std::optional<fs::path> own = own_cgroup(version_2);
    if (!own) continue;
    // In a container, the mount may show only a part of the hierarchy.
    fs::path folder = mount.point;
    for (const fs::path& part : "." / own->lexically_relative(mount.root)) {
      if (part == "..") break;
      folder /= part;
      for (const char* file : {"memory.max", "memory.high", "memory.limit_in_bytes"})
        least = std::min(least,
                         parse_whole(read_attribute(folder / file).value_or("")).value_or(least));
    }
  }
  return least < kNoLimit ? std::optional(least) : std::nullopt;
}

CgroupNames::CgroupNames() {
  for (const Mount& mount : read_mounts()) {
    if (mount.type == "cgroup" && mount.options.find("blkio") != std::string::npos) {
      root_ = mount.point;
      return;
    }
    if (mount.type == "cgroup2" && root_.empty()) root_ = mount.point;
  }
}

std::string CgroupNames::name_of(std::uint64_t id) {
  if (id == 0) return "unknown";
  if (!names_.contains(id) && monotonic_ns() >= next_scan_ns_) scan();
  const auto found = names_.find(id);
  return found != names_.end() ? found->second : "#" + std::to_string(id);
}

bool CgroupNames::has_io_controller() const {
  if (root_.empty()) return false;
  const std::optional<std::string> enabled = read_attribute(root_ / "cgroup.subtree_control");
  return !enabled ||
         (" " + *enabled + " ").find(" io ") != std::string::npos;  // Version 1 has none.
}

// A cgroup's ID is the inode number of its folder.
void CgroupNames::scan() {
  const std::int64_t start_ns = monotonic_ns();
  names_.clear();
  std::vector<std::string> pending{"/"};
  while (!pending.empty() && !root_.empty()) {
    const std::string name = std::move(pending.back());
    pending.pop_back();
    const fs::path folder = root_.string() + name;
    struct stat status {};
    if (::stat(folder.c_str(), &status) != 0) continue;
    names_[status.st_ino] = printable(name);
    if (status.st_nlink == 2) continue;  // It has no subfolders.
    std::error_code error;
    for (fs::directory_iterator entry(folder, error); !error && entry != fs::directory_iterator();
         entry.increment(error)) {
      std::error_code gone;
      if (entry->is_directory(gone)) pending.push_back(name / entry->path().filename());
    }
  }
  // However many cgroups there are, walking them takes at most a thousandth of the time.
  const std::int64_t end_ns = monotonic_ns();
  next_scan_ns_ = end_ns + std::max<std::int64_t>(1000 * (end_ns - start_ns), 2'000'000'000);
}

}  // namespace flashcast
