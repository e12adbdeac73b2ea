#include "agent/devices/extents.h"

#include <fmt/core.h>
#include <linux/fiemap.h>
#include <linux/fs.h>
#include <sys/ioctl.h>
#include <sys/stat.h>
#include <sys/sysmacros.h>

#include "base/io/files.h"
#include "base/text.h"

namespace flashcast {
namespace fs = std::filesystem;

Placement placement_of(const fs::path& path) {
  struct stat status {};
  if (::stat(path.c_str(), &status) != 0) throw errno_error("find", path);
  std::error_code error;
  const fs::path device = fs::canonical(
      fmt::format("/sys/dev/block/{}:{}", major(status.st_dev), minor(status.st_dev)), error);
  const bool partition = !error && fs::exists(device / "partition");
  const fs::path disk = partition ? device.parent_path() : device;
  if (error || !fs::is_empty(disk / "slaves", error)) {
    throw Error(
        fmt::format("{} does not lie directly on a disk or a partition", quote(path.string())),
        "a file's place is not known under LVM, md, dm-crypt, Btrfs or a file system "
        "without a device");
  }
  const std::string start = partition ? read_attribute(device / "start").value_or("") : "";
  return {disk.filename(), 512 * std::strtoull(start.c_str(), nullptr, 10), status.st_dev};
}

std::vector<Extent> extents_of(int fd, const fs::path& name, const Placement& placement) {
  constexpr std::uint32_t kAtOnce = 256;
  constexpr std::uint32_t kUnplaced =
      FIEMAP_EXTENT_UNKNOWN | FIEMAP_EXTENT_DELALLOC | FIEMAP_EXTENT_NOT_ALIGNED;
  std::vector<std::uint64_t> room((sizeof(fiemap) + kAtOnce * sizeof(fiemap_extent)) / 8);
  auto& map = *reinterpret_cast<fiemap*>(room.data());
  std::vector<Extent> extents;
  for (std::uint64_t next = 0;;) {
    map.fm_start = next;
    map.fm_length = FIEMAP_MAX_OFFSET - next;
    map.fm_extent_count = kAtOnce;
    if (::ioctl(fd, FS_IOC_FIEMAP, &map) != 0) throw errno_error("map", name);
    if (map.fm_mapped_extents == 0) return extents;
    for (std::uint32_t i = 0; i < map.fm_mapped_extents; ++i) {
      const fiemap_extent& extent = map.fm_extents[i];
      if ((extent.fe_flags & kUnplaced) == 0) {
        extents.push_back(
            {extent.fe_logical, placement.start_bytes + extent.fe_physical, extent.fe_length});
      }
      if ((extent.fe_flags & FIEMAP_EXTENT_LAST) != 0) return extents;
      next = extent.fe_logical + extent.fe_length;
    }
  }
}

}  // namespace flashcast
