#pragma once

// Which container a cgroup is, and which claim a file lies in, from the shapes of their paths.

#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "agent/containers/node_files.h"

namespace flashcast::containers {

inline constexpr std::size_t kShortIdDigits = 12;

/// NAMESPACE/POD/CONTAINER, or NAMESPACE/POD for what is a pod's own, or the name that Docker or
/// podman has. If the name is not known, it is `pod:UID`, or the runtime and the start of the ID,
/// as in `docker:3f2a1b9c0d4e`. Empty for a cgroup that is no container's.
std::string container_of(std::string_view cgroup, const NodeNames& names);

/// CLAIM:/PATH, from a file's paths through each of its mounts. CLAIM is NAMESPACE/CLAIM where the
/// node knows that, NAMESPACE/POD/VOLUME for a pod's own volume, or else the volume's name. Empty
/// for a file that lies in none.
std::string file_in_claim(std::span<const std::string> paths, const NodeNames& names);

/// There is always one, and they may be empty.
std::vector<std::string_view> parts_of(std::string_view text, char separator);
bool is_hexadecimal(std::string_view text);
/// As Kubernetes, Docker and podman allow: up to 253 letters, digits, dots, dashes and underscores.
bool is_plain_name(std::string_view text);

}  // namespace flashcast::containers
