#pragma once

#include <sys/types.h>

#include <cstdint>
#include <filesystem>
#include <string>
#include <vector>

namespace flashcast {

/// Where a file system's blocks are on a whole disk.
struct Placement {
  std::string disk;
  std::uint64_t start_bytes = 0;
  dev_t file_system = 0;
};

/// Throws unless the path's file system lies directly on a disk or a partition.
Placement placement_of(const std::filesystem::path& path);

struct Extent {
  std::uint64_t file_offset;
  std::uint64_t disk_offset;
  std::uint64_t bytes;
};

/// The parts of an open file that have a place on the disk. `name` is for the error.
std::vector<Extent> extents_of(int fd, const std::filesystem::path& name,
                               const Placement& placement);

}  // namespace flashcast
