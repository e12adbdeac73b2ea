#include "agent/names/cgroup_names.h"

#include <pthread.h>
#include <sys/stat.h>

#include <algorithm>
#include <limits>
#include <vector>

#include "agent/names/name_maps.h"
#include "base/process/clock.h"

namespace flashcast {

CgroupNames::CgroupNames(int probes_map, std::filesystem::path root)
    : probes_map_(probes_map), root_(std::move(root)) {
  if (probes_map_ < 0) walk();
}

std::optional<std::string> CgroupNames::path_of(std::uint64_t id) {
  const std::optional<KeptPath> kept = look_up_path(probes_map_, &id);
  if (kept && kept->rooted) return kept->text.empty() ? "/" : kept->text;
  const std::scoped_lock lock(mutex_);
  if (const auto found = walked_.find(id); found != walked_.end()) return found->second;
  if (monotonic_ns() >= next_walk_ns_) {
    walker_ = std::jthread([this] {
      ::pthread_setname_np(::pthread_self(), "cgroups");
      walk();
    });
    next_walk_ns_ = std::numeric_limits<std::int64_t>::max();
  }
  return kept ? std::optional("..." + kept->text) : std::nullopt;
}

// A cgroup's ID is the inode number of its folder.
void CgroupNames::walk() {
  const std::int64_t start_ns = monotonic_ns();
  std::unordered_map<std::uint64_t, std::string> found;
  std::vector<std::string> pending{"/"};
  while (!pending.empty() && !root_.empty()) {
    const std::string name = std::move(pending.back());
    pending.pop_back();
    const std::filesystem::path folder = root_.string() + name;
    struct stat status {};
    if (::stat(folder.c_str(), &status) != 0) continue;
    found[status.st_ino] = name;
    if (status.st_nlink == 2) continue;  // It has no subfolders.
    std::error_code error;
    for (std::filesystem::directory_iterator entry(folder, error), end; !error && entry != end;
         entry.increment(error)) {
      std::error_code gone;
      if (entry->is_directory(gone)) pending.push_back(name / entry->path().filename());
    }
  }
  // However many cgroups there are, walking them takes at most a thousandth of the time.
  const std::int64_t end_ns = monotonic_ns();
  const std::scoped_lock lock(mutex_);
  walked_.swap(found);
  next_walk_ns_ = end_ns + std::max<std::int64_t>(1000 * (end_ns - start_ns), 2'000'000'000);
}

}  // namespace flashcast
