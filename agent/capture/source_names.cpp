#include "agent/capture/source_names.h"

#include <bpf/bpf.h>
#include <sys/sysmacros.h>

#include <cstring>

#include "bpf/sources.h"

namespace flashcast {
namespace {

std::string task_name(const void* words) {
  const auto* text = static_cast<const char*>(words);
  return {text, ::strnlen(text, sizeof(fc_actor::process))};
}

/// With a slash before each part.
std::string join_parts(const fc_path& path) {
  std::string joined;
  std::string_view parts(path.parts, std::min<std::size_t>(path.length, sizeof(path.parts)));
  while (!parts.empty()) {
    const std::string_view part = parts.substr(0, parts.find('\0'));
    joined.insert(0, part).insert(0, "/");
    parts.remove_prefix(std::min(part.size() + 1, parts.size()));
  }
  return joined;
}

}  // namespace

std::optional<std::string> SourceNames::path_of(std::uint32_t id, bool is_file,
                                                bool from_mount_point) {
  if (id == FC_OVERFLOW) return std::string(source_name::kOther);
  if (id == FC_RAW_DEVICE) return std::string(source_name::kRawDevice);
  if (id == FC_METADATA) return std::string(source_name::kMetadata);
  if (id < FC_FIRST_HASH) return "";
  fc_path path{};
  if ((!is_file || bpf_map_lookup_elem(maps_.paths, &id, &path) != 0) &&
      bpf_map_lookup_elem(maps_.lasting_paths, &id, &path) != 0)
    return std::nullopt;
  if (path.finished == 0) return std::nullopt;
  const std::string inside = join_parts(path);
  if (!is_file && path.rooted != 0) return inside.empty() ? "/" : inside;
  if (inside.empty() || (is_file && !from_mount_point)) return inside;
  constexpr unsigned kMinorBits = 20;
  const dev_t device = makedev(path.device >> kMinorBits, path.device & ((1U << kMinorBits) - 1));
  return (path.rooted != 0 ? mounts_.locate(device, inside) : std::nullopt)
      .value_or("..." + inside);
}

std::pair<Source, bool> SourceNames::look_up(SourceKey key, bool from_mount_point) {
  const auto actor_id = static_cast<std::uint32_t>(key >> 32);
  Source source;
  std::optional<std::string> cgroup = "";
  if (fc_actor actor{}; actor_id == FC_OVERFLOW) {
    cgroup = source.process = source.thread = source_name::kOther;
  } else if (actor_id >= FC_FIRST_HASH &&
             bpf_map_lookup_elem(maps_.actors, &actor_id, &actor) == 0) {
    source.process = task_name(actor.process);
    source.thread = task_name(actor.thread);
    cgroup = path_of(static_cast<std::uint32_t>(actor.cgroup), false);
  } else if (actor_id >= FC_FIRST_HASH) {
    cgroup.reset();
  }
  const std::optional<std::string> file =
      path_of(static_cast<std::uint32_t>(key), true, from_mount_point);
  source.cgroup = cgroup.value_or("");
  source.file = file.value_or("");
  return {std::move(source), cgroup && file};
}

SourceRef SourceNames::name_within_file_system(SourceKey key) {
  auto [source, is_whole] = look_up(key, false);
  return is_whole ? SourceRef(std::move(source)) : SourceRef();
}

SourceRef SourceNames::name(SourceKey key) {
  if (key == 0) return {};
  if (SourceRef known = cache_.find(key)) return known;
  auto [source, is_whole] = look_up(key, true);
  SourceRef named(std::move(source));
  // The probes will have the missing name again at that source's next request.
  if (is_whole) cache_.put(key, named);
  return named;
}

}  // namespace flashcast
