#include "agent/devices/holders.h"

#include <fcntl.h>
#include <fmt/core.h>
#include <sys/stat.h>
#include <sys/sysmacros.h>
#include <unistd.h>

#include <algorithm>
#include <thread>

#include "agent/devices/mounts.h"
#include "agent/process/files.h"
#include "model/text.h"

namespace flashcast {
namespace {

/// A block device by its number, or a file by its inode.
using Identity = std::pair<dev_t, ino_t>;

std::optional<Identity> identity_of(const std::filesystem::path& path) {
  // Without syncing, a dead network mount cannot hold this up.
  struct statx about {};
  if (::statx(AT_FDCWD, path.c_str(), AT_STATX_DONT_SYNC, STATX_TYPE | STATX_INO, &about) != 0)
    return std::nullopt;
  if (S_ISBLK(about.stx_mode))
    return Identity{makedev(about.stx_rdev_major, about.stx_rdev_minor), 0};
  return Identity{makedev(about.stx_dev_major, about.stx_dev_minor), about.stx_ino};
}

/// Empty if it cannot be read; shorter if it goes away meanwhile.
std::vector<std::filesystem::path> entries_of(const std::filesystem::path& folder) {
  std::vector<std::filesystem::path> entries;
  std::error_code error;
  for (std::filesystem::directory_iterator entry(folder, error), end; !error && entry != end;
       entry.increment(error)) {
    entries.push_back(entry->path());
  }
  return entries;
}

std::optional<Identity> number_in(const std::filesystem::path& folder) {
  const std::string text = read_attribute(folder / "dev").value_or("");
  const std::size_t colon = text.find(':');
  if (colon == text.npos) return std::nullopt;
  return Identity{makedev(std::stoi(text), std::stoi(text.substr(colon + 1))), 0};
}

/// The target, and whatever shares its bytes: partitions, or its whole disk, and a loop's file.
std::vector<Identity> aliases_of(Identity target) {
  std::vector<Identity> aliases{target};
  if (target.second != 0) return aliases;
  const std::filesystem::path folder =
      fmt::format("/sys/dev/block/{}:{}", major(target.first), minor(target.first));
  std::vector<std::optional<Identity>> found{
      identity_of(read_attribute(folder / "loop/backing_file").value_or(""))};
  if (read_attribute(folder / "partition")) found.push_back(number_in(folder / ".."));
  for (const std::filesystem::path& entry : entries_of(folder)) {
    if (read_attribute(entry / "partition")) found.push_back(number_in(entry));
  }
  for (const std::optional<Identity>& alias : found) {
    if (alias) aliases.push_back(*alias);
  }
  return aliases;
}

std::optional<std::string> process_with(const std::vector<Identity>& aliases) {
  for (const std::filesystem::path& process : entries_of("/proc")) {
    const std::string pid = process.filename();
    if (std::isdigit(pid[0]) == 0 || pid == std::to_string(::getpid())) continue;
    for (const std::filesystem::path& file : entries_of(process / "fd")) {
      if (std::ranges::count(aliases, identity_of(file)) > 0) {
        return fmt::format("process {} ({}) has it open", pid,
                           printable(read_attribute(process / "comm").value_or("?")));
      }
    }
  }
  return std::nullopt;
}

}  // namespace

std::optional<std::string> find_holder(const std::filesystem::path& path) {
  const std::optional<Identity> target = identity_of(path);
  if (!target) return std::nullopt;
  const std::vector<Identity> aliases = aliases_of(*target);
  for (const Mount& mount : read_mounts()) {
    if (std::ranges::count(aliases, Identity{mount.device, 0}) > 0)
      return "it is mounted on " + printable(mount.point.string());
  }
  for (const std::filesystem::path& disk : entries_of("/sys/block")) {
    const std::optional<std::string> file = read_attribute(disk / "loop/backing_file");
    if (file && number_in(disk) != target && std::ranges::count(aliases, identity_of(*file)) > 0)
      return fmt::format("{} has the same bytes", disk.filename().string());
  }
  if (target->second == 0 && !Descriptor(::open(path.c_str(), O_RDONLY | O_EXCL | O_CLOEXEC)) &&
      errno == EBUSY) {
    return "a file system, swap, LVM, RAID or another program has claimed it";
  }
  // udev opens a device for a moment after each change.
  for (int tries_left = 5;; --tries_left) {
    std::optional<std::string> process = process_with(aliases);
    if (!process || tries_left == 0) return process;
    std::this_thread::sleep_for(std::chrono::milliseconds(200));
  }
}

}  // namespace flashcast
