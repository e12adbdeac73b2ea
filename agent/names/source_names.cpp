#include "agent/names/source_names.h"

#include <bpf/bpf.h>

#include <cstring>
#include <ctime>

#include "agent/containers/naming.h"
#include "agent/devices/cgroups.h"
#include "agent/devices/host_root.h"
#include "agent/names/commands.h"
#include "base/process/clock.h"
#include "base/text.h"
#include "bpf/sources.h"

namespace flashcast {
namespace {

std::string task_name(const void* words) {
  const auto* text = static_cast<const char*>(words);
  return {text, ::strnlen(text, sizeof(fc_actor::process))};
}

std::int64_t time_of_boot_ns() {
  timespec since{};
  ::clock_gettime(CLOCK_BOOTTIME, &since);
  return unix_nanoseconds() - since.tv_sec * 1'000'000'000 - since.tv_nsec;
}

}  // namespace

HostNames::HostNames(const NameMaps& given)
    : maps(given),
      cgroups(given.cgroup_paths, io_cgroup_root()),
      containers(host_root()),
      booted_unix_ns(time_of_boot_ns()) {}

const std::string& SourceNames::command_of(std::uint32_t actor_id) {
  constexpr std::size_t kMostCommands = 4096;
  if (commands_.size() > kMostCommands) commands_.clear();
  const auto [place, is_new] = commands_.try_emplace(actor_id);
  fc_actor actor{};
  if (!is_new || bpf_map_lookup_elem(host_.maps.actors, &actor_id, &actor) != 0)
    return place->second;
  const std::uint64_t key = FC_PROCESS_KEY(actor.pid, actor.started_ns);
  if (fc_command kept{}; bpf_map_lookup_elem(host_.maps.commands, &key, &kept) == 0) {
    place->second = masked_command(
        {kept.text, std::min<std::size_t>(kept.length, sizeof(kept.text))}, kept.is_cut != 0);
  }
  return place->second;
}

std::optional<std::string> SourceNames::file_of(std::uint32_t id, bool from_mount_point,
                                                std::string& file_in_claim) {
  if (id == FC_OVERFLOW) return std::string(source_name::kOther);
  if (id == FC_RAW_DEVICE) return std::string(source_name::kRawDevice);
  if (id == FC_METADATA) return std::string(source_name::kMetadata);
  if (id == FC_SWAP) return std::string(source_name::kSwap);
  if (id == FC_PARITY) return std::string(source_name::kParity);
  if (id == FC_RESYNC) return std::string(source_name::kResync);
  if (id < FC_FIRST_HASH) return "";
  std::optional<KeptPath> path = look_up_path(host_.maps.paths, &id);
  if (!path) path = look_up_path(host_.maps.lasting_paths, &id);
  if (!path) return std::nullopt;
  if (path->text.empty() || !from_mount_point) return path->text;
  std::vector<std::string> paths;
  if (path->rooted) paths = host_.mounts.locate(path->device, path->text);
  if (paths.empty()) paths = {"..." + path->text};
  file_in_claim = containers::file_in_claim(paths, *host_.containers.latest());
  return std::move(paths.front());
}

std::pair<Source, bool> SourceNames::look_up(SourceKey key, bool from_mount_point) {
  const auto actor_id = static_cast<std::uint32_t>(key >> 32);
  Source source;
  std::optional<std::string> cgroup = "";
  if (fc_actor actor{}; actor_id == FC_OVERFLOW) {
    cgroup = source.process = source.thread = source_name::kOther;
  } else if (actor_id >= FC_FIRST_HASH &&
             bpf_map_lookup_elem(host_.maps.actors, &actor_id, &actor) == 0) {
    source.process = task_name(actor.process);
    source.thread = task_name(actor.thread);
    source.identity.parent = actor.parent;
    if (actor.pid != 0) {
      const auto started_ns = host_.booted_unix_ns + static_cast<std::int64_t>(actor.started_ns);
      source.identity = {actor.pid, actor.parent, started_ns / 1'000'000'000, command_of(actor_id)};
    }
    // What is no task's and no cgroup's, such as parity, has its one name in both views.
    cgroup = actor.cgroup != 0       ? host_.cgroups.path_of(actor.cgroup)
             : source.thread.empty() ? source.process
                                     : "";
  } else if (actor_id >= FC_FIRST_HASH) {
    cgroup.reset();
  }
  const std::optional<std::string> file =
      file_of(static_cast<std::uint32_t>(key), from_mount_point, source.file_in_claim);
  source.cgroup = cgroup.value_or("");
  if (from_mount_point) source.container = container(source.cgroup);
  source.file = file.value_or("");
  return {std::move(source), cgroup && file};
}

SourceRef SourceNames::source_within_file_system(SourceKey key) {
  auto [source, is_whole] = look_up(key, false);
  return is_whole ? SourceRef(std::move(source)) : SourceRef();
}

// The first requests of a file system or a container can come a moment before the news of it.
void SourceNames::forget_outdated() {
  const std::uint64_t mounts = host_.mounts.version();
  const std::uint64_t containers = host_.containers.version();
  if (mounts == mounts_version_ && containers == containers_version_) return;
  mounts_version_ = mounts;
  containers_version_ = containers;
  cache_ = {};
}

SourceRef SourceNames::source(SourceKey key) {
  if (key == 0) return {};
  forget_outdated();
  if (SourceRef known = cache_.find(key)) {
    if (known->identity.pid == 0) return known;
    const std::string& command = command_of(static_cast<std::uint32_t>(key >> 32));
    if (command.empty() || command == known->identity.command) return known;
    Source retitled = *known;
    retitled.identity.command = command;
    cache_.put(key, known = SourceRef(std::move(retitled)));
    return known;
  }
  auto [source, is_whole] = look_up(key, true);
  SourceRef named(std::move(source));
  // The probes will have the missing name again at that source's next request.
  if (is_whole) cache_.put(key, named);
  return named;
}

std::string SourceNames::cgroup(std::uint64_t id) {
  if (id == 0) return "unknown";
  return printable(host_.cgroups.path_of(id).value_or("#" + std::to_string(id)));
}

std::string SourceNames::container(const std::string& cgroup) {
  return containers::container_of(cgroup, *host_.containers.latest());
}

}  // namespace flashcast
