#include "agent/devices/container_diagnosis.h"

#include <fmt/format.h>
#include <unistd.h>

#include <algorithm>
#include <cerrno>
#include <set>

#include "agent/collectors/requirements.h"
#include "agent/containers/node_files.h"
#include "agent/devices/cgroups.h"
#include "agent/devices/host_root.h"
#include "agent/devices/mounts.h"

namespace flashcast {
namespace {

std::string volume_flag(const std::string& path) {
  return fmt::format("--volume {}:{}:ro", path, host_path(path).string());
}

Finding diagnose_capabilities() {
  const std::vector<std::string> missing = missing_capabilities();
  if (missing.empty())
    return {Finding::Level::ok, "container", "privilege", "it has CAP_BPF and CAP_PERFMON"};
  return {Finding::Level::failed, "container", "privilege",
          fmt::format("it lacks {}", fmt::join(missing, " and ")),
          fmt::format("run it as root, with --cap-add {}", fmt::join(missing, " --cap-add "))};
}

Finding diagnose_host_mounts() {
  if (!read_host_mounts().empty())
    return {Finding::Level::ok, "container", "mounts", "it sees the host's table of mounts"};
  return {Finding::Level::warning, "container", "mounts",
          fmt::format("it cannot read {}, so files are named only within their file systems",
                      host_mount_table().string()),
          volume_flag("/proc")};
}

Finding diagnose_host_cgroups() {
  if (!io_cgroup_root().empty())
    return {Finding::Level::ok, "container", "cgroups", "it sees the host's cgroups"};
  return {Finding::Level::warning, "container", "cgroups",
          "it does not see the host's cgroups, so one with a very long path has no name",
          volume_flag("/sys/fs/cgroup")};
}

void add_name_folders(std::vector<Finding>& findings) {
  std::set<std::string> readable;
  for (const containers::NameFolder& folder : containers::name_folders()) {
    if (::access(host_path(folder.path).c_str(), R_OK | X_OK) == 0) readable.insert(folder.whose);
  }
  std::set<std::string> said;
  for (const containers::NameFolder& folder : containers::name_folders()) {
    if (!said.insert(folder.whose).second) continue;
    if (readable.contains(folder.whose)) {
      findings.push_back({Finding::Level::ok, "container", "names",
                          fmt::format("this user can read the names of {}", folder.whose)});
    } else if (::access(host_path(folder.path).c_str(), R_OK | X_OK) != 0 && errno == EACCES) {
      findings.push_back({Finding::Level::note, "container", "names",
                          fmt::format("this user may not read {}, so {} go by their IDs",
                                      folder.path, folder.whose),
                          "give the daemon CAP_DAC_READ_SEARCH"});
    } else if (!host_root().empty()) {
      findings.push_back({Finding::Level::note, "container", "names",
                          fmt::format("{} would go by their IDs", folder.whose),
                          "if the host has some, " + volume_flag(folder.path)});
    }
  }
}

}  // namespace

std::vector<Finding> diagnose_container() {
  std::vector<Finding> findings;
  if (!host_root().empty())
    findings = {diagnose_capabilities(), diagnose_host_mounts(), diagnose_host_cgroups()};
  add_name_folders(findings);
  return findings;
}

}  // namespace flashcast
