#include "agent/devices/mounts.h"

#include <libmount.h>

#include <memory>

#include "agent/devices/host_root.h"

namespace flashcast {
namespace {

constexpr const char* kOwnTable = "/proc/self/mountinfo";

auto read_mount_table(const char* file) {
  return std::unique_ptr<libmnt_table, void (*)(libmnt_table*)>(mnt_new_table_from_file(file),
                                                                mnt_unref_table);
}

Mount mount_of(libmnt_fs* entry) {
  const auto text = [](const char* field) { return field != nullptr ? field : ""; };
  return {mnt_fs_get_devno(entry),
          text(mnt_fs_get_target(entry)),
          text(mnt_fs_get_fstype(entry)),
          text(mnt_fs_get_source(entry)),
          text(mnt_fs_get_fs_options(entry)),
          text(mnt_fs_get_root(entry))};
}

std::vector<Mount> mounts_in(const char* file) {
  const auto table = read_mount_table(file);
  const std::unique_ptr<libmnt_iter, void (*)(libmnt_iter*)> place(mnt_new_iter(MNT_ITER_FORWARD),
                                                                   mnt_free_iter);
  std::vector<Mount> mounts;
  for (libmnt_fs* entry = nullptr; mnt_table_next_fs(table.get(), place.get(), &entry) == 0;)
    mounts.push_back(mount_of(entry));
  return mounts;
}

}  // namespace

std::vector<Mount> read_mounts() { return mounts_in(kOwnTable); }

std::filesystem::path host_mount_table() {
  return host_root().empty() ? kOwnTable : host_path("/proc/1/mountinfo");
}

std::vector<Mount> read_host_mounts() { return mounts_in(host_mount_table().c_str()); }

std::optional<Mount> mount_holding(const std::filesystem::path& path) {
  const auto table = read_mount_table(kOwnTable);
  libmnt_fs* entry = mnt_table_find_mountpoint(table.get(), path.c_str(), MNT_ITER_BACKWARD);
  return entry != nullptr ? std::optional(mount_of(entry)) : std::nullopt;
}

}  // namespace flashcast
