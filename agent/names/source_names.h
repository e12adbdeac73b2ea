#pragma once

#include <optional>
#include <string>

#include "agent/names/cgroup_names.h"
#include "agent/names/container_names.h"
#include "agent/names/mount_points.h"
#include "agent/names/name_maps.h"
#include "model/source.h"

namespace flashcast {

/// What all devices' names come from. It starts threads.
struct HostNames {
  explicit HostNames(const NameMaps& given);

  NameMaps maps;
  MountPoints mounts;
  CgroupNames cgroups;
  ContainerNames containers;
  /// It is read once, so that a process keeps its start time when the clock is set.
  std::int64_t booted_unix_ns;
};

/// Turns the probes' keys into names. It is for one thread at a time, and waits for no file system.
class SourceNames final : public Namer {
 public:
  /// `host` must outlive it.
  explicit SourceNames(HostNames& host) : host_(host) {}

  /// A name that the probes no longer have is left empty.
  SourceRef source(SourceKey key) override;
  SourceRef source_within_file_system(SourceKey key) override;
  std::string cgroup(std::uint64_t id) override;
  std::string container(const std::string& cgroup) override;
  /// Once a second. A process may have changed its title since its sources were named.
  void recheck_titles() { commands_.clear(); }

 private:
  /// Nothing if the probes have forgotten it.
  std::optional<std::string> file_of(std::uint32_t id, bool from_mount_point,
                                     std::string& file_in_claim);
  /// Sources are named anew when the mounts or the containers change.
  void forget_outdated();
  /// Empty if the probes do not have it.
  const std::string& command_of(std::uint32_t actor_id);
  /// Also returns whether every name was there.
  std::pair<Source, bool> look_up(SourceKey key, bool from_mount_point);

  HostNames& host_;
  SourceCache cache_;
  std::unordered_map<std::uint32_t, std::string> commands_;  ///< By actor.
  std::uint64_t mounts_version_ = 0;
  std::uint64_t containers_version_ = 0;
};

}  // namespace flashcast
