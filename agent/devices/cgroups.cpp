#include "agent/devices/cgroups.h"

#include <sys/stat.h>

#include <vector>

#include "agent/devices/mounts.h"
#include "base/io/files.h"
#include "base/process/clock.h"
#include "base/text.h"

namespace flashcast {
namespace fs = std::filesystem;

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
