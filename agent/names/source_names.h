#pragma once

#include <optional>
#include <string>

#include "agent/names/cgroup_names.h"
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

 private:
  /// Nothing if the probes have forgotten it.
  std::optional<std::string> file_of(std::uint32_t id, bool from_mount_point);
  /// Also returns whether every name was there.
  std::pair<Source, bool> look_up(SourceKey key, bool from_mount_point);

  HostNames& host_;
  SourceCache cache_;
  /// Of the mounts, when a file in the cache was found on none of them.
  std::optional<std::uint64_t> unmounted_version_;
};

}  // namespace flashcast
