#include "agent/containers/node_files.h"

#include <nlohmann/json.hpp>

#include "agent/containers/naming.h"
#include "base/io/files.h"

namespace flashcast::containers {
namespace {

namespace fs = std::filesystem;

std::vector<std::string> entry_names(const fs::path& folder) {
  std::vector<std::string> names;
  std::error_code unreadable;
  for (fs::directory_iterator entry(folder, unreadable), end; entry != end;
       entry.increment(unreadable))
    names.push_back(entry->path().filename());
  return names;
}

/// Its writer may be replacing it just now. Then it has no members, until the next reading.
nlohmann::json json_in(const fs::path& file) {
  constexpr std::size_t kLargestFile = 16 << 20;
  std::string text;
  std::ignore = failure_of([&] { text = read_file(file, kLargestFile); });
  return nlohmann::json::parse(text, nullptr, false);
}

void add_container(std::string_view id, std::string_view name, NodeNames& names) {
  if (is_hexadecimal(id) && id.size() >= kShortIdDigits && is_plain_name(name))
    names.containers.emplace(id, name);
}

/// From NAMESPACE_POD_UID. No name in Kubernetes holds an underscore.
void add_pod(const std::string& folder_name, NodeNames& names) {
  const std::vector<std::string_view> parts = parts_of(folder_name, '_');
  if (parts.size() == 3 && is_plain_name(parts[0]) && is_plain_name(parts[1]))
    names.pods.emplace(parts[2], std::string(parts[0]) + '/' + std::string(parts[1]));
}

void read_pod_logs(const fs::path& folder, NodeNames& names) {
  for (const std::string& entry : entry_names(folder)) add_pod(entry, names);
}

/// Each is POD_NAMESPACE_CONTAINER-ID.log, with the end of the ID cut off past 255 bytes. It
/// links into the pod's own folder, which only root may list.
void read_container_logs(const fs::path& folder, NodeNames& names) {
  for (const std::string& entry : entry_names(folder)) {
    std::error_code no_link;
    add_pod(fs::read_symlink(folder / entry, no_link).parent_path().parent_path().filename(),
            names);
    const std::string stem = fs::path(entry).stem();
    const std::vector<std::string_view> parts = parts_of(stem, '_');
    const std::size_t dash = parts.back().rfind('-');
    if (parts.size() == 3 && dash != std::string::npos)
      add_container(parts[2].substr(dash + 1), parts[2].substr(0, dash), names);
  }
}

void read_docker(const fs::path& folder, NodeNames& names) {
  for (const std::string& id : entry_names(folder)) {
    const nlohmann::json config = json_in(folder / id / "config.v2.json");
    if (!config.contains("Name") || !config["Name"].is_string()) continue;
    const auto& name = config["Name"].get_ref<const std::string&>();
    add_container(id, name.substr(name.starts_with('/') ? 1 : 0), names);
  }
}

/// Containers that are removed when they end are in the second file.
void read_podman(const fs::path& folder, NodeNames& names) {
  for (const char* file : {"containers.json", "volatile-containers.json"}) {
    const nlohmann::json list = json_in(folder / file);
    if (!list.is_array()) continue;
    for (const nlohmann::json& entry : list) {
      if (!entry.contains("id") || !entry["id"].is_string() || !entry.contains("names")) continue;
      for (const nlohmann::json& name : entry["names"]) {
        if (name.is_string())
          add_container(entry["id"].get<std::string>(), name.get<std::string>(), names);
      }
    }
  }
}

}  // namespace

// The kubelet's come first, since Docker has its own names for a pod's containers.
const std::vector<NameFolder>& name_folders() {
  static const std::vector<NameFolder> kFolders{
      {"/var/log/containers", "pods", read_container_logs},
      {"/var/log/pods", "pods", read_pod_logs},
      {"/var/lib/docker/containers", "Docker's containers", read_docker},
      {"/var/lib/containers/storage/overlay-containers", "podman's containers", read_podman},
      {"/var/lib/containers/storage/btrfs-containers", "podman's containers", read_podman},
      {"/var/lib/containers/storage/vfs-containers", "podman's containers", read_podman}};
  return kFolders;
}

NodeNames read_node_names(const fs::path& root) {
  NodeNames names;
  for (const NameFolder& folder : name_folders()) folder.read(root.string() + folder.path, names);
  return names;
}

}  // namespace flashcast::containers
