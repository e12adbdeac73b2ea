#pragma once

// The names of pods and containers, from the files that the kubelet, Docker and podman keep on the
// host. It asks no API and opens no socket.

#include <filesystem>
#include <map>
#include <string>
#include <vector>

namespace flashcast::containers {

struct NodeNames {
  std::map<std::string, std::string, std::less<>> pods;  ///< By UID: NAMESPACE/POD.
  /// By ID, or by its start if the kubelet has cut it: the name, without its pod's.
  std::map<std::string, std::string, std::less<>> containers;

  bool operator==(const NodeNames&) const = default;
};

/// A folder of the host's that has names.
struct NameFolder {
  const char* path;
  const char* whose;
  void (*read)(const std::filesystem::path& folder, NodeNames& names);
};

/// Any of them may be missing.
const std::vector<NameFolder>& name_folders();

/// `root` is where the host's folders are; empty for the host itself. What cannot be read is left
/// out.
NodeNames read_node_names(const std::filesystem::path& root);

}  // namespace flashcast::containers
