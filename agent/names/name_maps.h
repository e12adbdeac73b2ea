#pragma once

#include <sys/types.h>

#include <optional>
#include <string>

namespace flashcast {

/// The descriptors of the maps in which the probes keep names; negative where they keep none.
struct NameMaps {
  int actors = -1;
  int paths = -1;
  int lasting_paths = -1;
  int cgroup_paths = -1;
  int commands = -1;
};

struct KeptPath {
  std::string text;     ///< With a slash before each part; empty for the root.
  bool rooted = false;  ///< Otherwise it was too long, and its start is missing.
  dev_t device = 0;     ///< Of a file's file system.
};

/// Nothing if the map does not have it, or a probe is still writing it. `key` has the map's type.
std::optional<KeptPath> look_up_path(int map, const void* key);

}  // namespace flashcast
