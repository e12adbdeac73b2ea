#include "agent/containers/naming.h"

#include <fmt/core.h>

#include <algorithm>
#include <cctype>

namespace flashcast::containers {
namespace {

constexpr std::size_t kIdDigits = 64;
constexpr std::size_t kUidLength = 36;

using Parts = std::vector<std::string_view>;

/// That of a static pod is a hash, with no dashes.
bool is_uid(std::string_view text) {
  return (text.size() == kUidLength || text.size() == 32) &&
         text.find_first_not_of("0123456789abcdef-") == text.npos;
}

/// The cgroupfs driver has `podUID`. systemd's has `kubepods-burstable-podUID.slice`, with
/// underscores for the UID's dashes.
std::string pod_uid_in(std::string_view part) {
  part = part.substr(0, part.find(".slice"));
  const std::size_t at = part.rfind("pod");
  if (at == part.npos || (at > 0 && part[at - 1] != '-')) return {};
  std::string uid(part.substr(at + 3));
  std::ranges::replace(uid, '_', '-');
  return is_uid(uid) ? uid : "";
}

/// From `ID`, `RUNTIME-ID`, `RUNTIME-ID.scope` or `SLICE:RUNTIME:ID`. conmon, which watches a
/// container for podman and CRI-O, is not part of it.
std::string_view container_id_in(std::string_view part) {
  if (part.ends_with(".scope")) part.remove_suffix(6);
  const std::string_view id = part.substr(part.find_last_of("-:") + 1);
  const bool is_one = id.size() == kIdDigits && is_hexadecimal(id);
  return is_one && part.find("conmon-") == part.npos ? id : "";
}

/// Empty if it is not known.
std::string name_by_id(std::string_view id, const NodeNames& names) {
  auto found = names.containers.upper_bound(id);
  if (found == names.containers.begin()) return {};
  return id.starts_with((--found)->first) ? found->second : "";
}

std::string pod_named(std::string_view uid, const NodeNames& names) {
  const auto found = names.pods.find(uid);
  return found != names.pods.end() ? found->second : fmt::format("pod:{}", uid);
}

const char* runtime_of(std::string_view part, std::string_view parent) {
  if (part.find("docker") != part.npos || parent == "docker") return "docker";
  return part.find("libpod") != part.npos ? "podman" : "container";
}

struct Claim {
  int rank = 0;  ///< The higher, the more its name tells.
  std::string name{};
  std::size_t parts = 0;  ///< Of the path, up to its top folder.
};

/// The claim whose folder is described from `parts[at]` on.
Claim claim_at(const Parts& parts, std::size_t at, const NodeNames& names) {
  const auto part = [&](std::size_t ahead) {
    return at + ahead < parts.size() ? parts[at + ahead] : std::string_view();
  };
  // The local-path provisioner's pvc-UID_NAMESPACE_CLAIM.
  if (const Parts words = parts_of(part(0), '_');
      words.size() == 3 && words[0].starts_with("pvc-") && is_uid(words[0].substr(4)) &&
      is_plain_name(words[1]) && is_plain_name(words[2]))
    return {3, fmt::format("{}/{}", words[1], words[2]), at + 1};
  // The kubelet's pods/UID/volumes/kubernetes.io~PLUGIN/NAME.
  if (part(0) == "pods" && is_uid(part(1)) && part(2) == "volumes" &&
      part(3).starts_with("kubernetes.io~") && is_plain_name(part(4))) {
    const std::string_view plugin = part(3).substr(part(3).find('~') + 1);
    if (plugin == "csi")
      return part(5) == "mount" ? Claim{2, std::string(part(4)), at + 6} : Claim{};
    if (plugin == "empty-dir" || plugin == "configmap" || plugin == "git-repo")
      return {2, fmt::format("{}/{}", pod_named(part(1), names), part(4)), at + 5};
    return {2, std::string(part(4)), at + 5};
  }
  if (part(0) == "volumes" && is_plain_name(part(1)) && part(2) == "_data")
    return {1, std::string(part(1)), at + 3};
  return {};
}

}  // namespace

std::string container_of(std::string_view cgroup, const NodeNames& names) {
  const Parts parts = parts_of(cgroup, '/');
  std::string uid;
  for (std::size_t i = 0; i < parts.size(); ++i) {
    if (uid.empty()) uid = pod_uid_in(parts[i]);
    const std::string_view id = container_id_in(parts[i]);
    if (id.empty()) continue;
    // Where a node is itself a container, only its own daemon knows the pods within it.
    const bool holds_known_pod = uid.empty() && std::ranges::any_of(parts, [&](auto part) {
                                   return names.pods.contains(pod_uid_in(part));
                                 });
    if (holds_known_pod) continue;
    std::string name = name_by_id(id, names);
    if (!uid.empty()) {
      const bool is_known = !name.empty() && names.pods.contains(uid) && !name.starts_with("k8s_");
      return pod_named(uid, names) + (is_known ? '/' + name : "");
    }
    if (!name.empty()) return name;
    return fmt::format("{}:{}", runtime_of(parts[i], i > 0 ? parts[i - 1] : ""),
                       id.substr(0, kShortIdDigits));
  }
  return uid.empty() ? "" : pod_named(uid, names);
}

std::string file_in_claim(std::span<const std::string> paths, const NodeNames& names) {
  // The outermost counts, so that no folder within a claim can pass for another.
  std::pair<std::size_t, int> best_claim;
  std::string best;
  for (const std::string& path : paths) {
    const Parts parts = parts_of(path, '/');
    Claim claim;
    for (std::size_t at = 0; at < parts.size() && claim.rank == 0; ++at)
      claim = claim_at(parts, at, names);
    if (claim.rank == 0 || claim.parts >= parts.size()) continue;
    const std::pair depth_and_rank(parts.size() - claim.parts, claim.rank);
    if (depth_and_rank <= best_claim) continue;
    best_claim = depth_and_rank;
    best = fmt::format("{}:/{}", claim.name, path.substr(parts[claim.parts].data() - path.data()));
  }
  return best;
}

std::vector<std::string_view> parts_of(std::string_view text, char separator) {
  std::vector<std::string_view> parts;
  for (std::size_t end = 0; (end = text.find(separator)) != text.npos; text.remove_prefix(end + 1))
    parts.push_back(text.substr(0, end));
  parts.push_back(text);
  return parts;
}

bool is_hexadecimal(std::string_view text) {
  return text.find_first_not_of("0123456789abcdef") == text.npos;
}

bool is_plain_name(std::string_view text) {
  return !text.empty() && text.size() <= 253 && std::ranges::all_of(text, [](unsigned char c) {
    return std::isalnum(c) != 0 || c == '.' || c == '-' || c == '_';
  });
}

}  // namespace flashcast::containers
