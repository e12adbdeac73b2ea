#pragma once

#include <optional>
#include <string>

#include "agent/capture/probes.h"
#include "agent/devices/mount_points.h"
#include "model/source.h"

namespace flashcast {

/// Turns the probes' keys into names, from the maps in which the probes keep those.
class SourceNames {
 public:
  explicit SourceNames(const Probes::Maps& maps) : maps_(maps) {}

  /// A name that the probes no longer have is left empty. Null for 0.
  SourceRef name(SourceKey key);
  /// The same, but with the file's path within its file system, as the tagging program sees it.
  /// Null if a name is missing for now.
  SourceRef name_within_file_system(SourceKey key);

  /// Call it every second, so that a file system's files keep their paths after it is unmounted.
  void follow_mounts() { mounts_.refresh(); }

 private:
  /// Nothing if the probes have forgotten it.
  std::optional<std::string> path_of(std::uint32_t id, bool is_file, bool from_mount_point = false);
  /// Also returns whether every name was there.
  std::pair<Source, bool> look_up(SourceKey key, bool from_mount_point);

  Probes::Maps maps_;
  MountPoints mounts_;
  SourceCache cache_;
};

}  // namespace flashcast
