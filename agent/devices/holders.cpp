#include "agent/devices/holders.h"

#include <fcntl.h>
#include <fmt/core.h>
#include <sys/stat.h>
#include <sys/sysmacros.h>
#include <unistd.h>

#include <algorithm>
#include <thread>

#include "agent/devices/mounts.h"
#include "base/io/files.h"
#include "base/text.h"

namespace flashcast {
namespace {

/// A block device by its number, or a file by its inode.
using Identity = std::pair<dev_t, ino_t>;
/// In place of the inode, for a character device.
constexpr ino_t kCharacterDevice = ~ino_t{0};

std::optional<Identity> identity_of(const std::filesystem::path& path) {
  // Without syncing, a dead network mount cannot hold this up.
  struct statx about {};
  if (::statx(AT_FDCWD, path.c_str(), AT_STATX_DONT_SYNC, STATX_TYPE | STATX_INO, &about) != 0)
    return std::nullopt;
  if (S_ISBLK(about.stx_mode) || S_ISCHR(about.stx_mode))
    return Identity{makedev(about.stx_rdev_major, about.stx_rdev_minor),
                    S_ISBLK(about.stx_mode) ? 0 : kCharacterDevice};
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

/// The character devices through which commands reach a disk.
std::vector<std::filesystem::path> generic_devices_of(const std::filesystem::path& disk) {
  std::vector<std::filesystem::path> folders = entries_of(disk / "device/scsi_generic");
  std::ranges::move(entries_of(disk / "device/bsg"), std::back_inserter(folders));
  if (const std::string name = disk.filename(); name.starts_with("nvme"))
    folders.emplace_back("/sys/class/nvme-generic/ng" + name.substr(4));
  return folders;
}

/// The other paths to a SCSI drive.
std::vector<std::filesystem::path> twins_of(const std::filesystem::path& disk) {
  const std::string wwid = read_attribute(disk / "device/wwid").value_or("");
  if (wwid.empty()) return {};
  std::vector<std::filesystem::path> twins = entries_of("/sys/block");
  std::erase_if(twins, [&](const std::filesystem::path& other) {
    return other.filename() == disk.filename() || read_attribute(other / "device/wwid") != wwid;
  });
  return twins;
}

/// What shares the target's bytes, from it down to the file or disk that holds them.
struct Aliases {
  std::vector<Identity> all;
  /// Block devices of which it takes the whole, or an unknown part.
  std::vector<std::filesystem::path> devices;

  void add(Identity identity, const std::filesystem::path& path) {
    if (std::ranges::count(all, identity) > 0) return;
    all.push_back(identity);
    if (identity.second != 0) return;
    devices.push_back(path);
    std::filesystem::path folder =
        fmt::format("/sys/dev/block/{}:{}", major(identity.first), minor(identity.first));
    for (const std::filesystem::path& entry : entries_of(folder)) {
      if (read_attribute(entry / "partition")) all.push_back(number_in(entry).value_or(identity));
    }
    if (read_attribute(folder / "partition"))
      all.push_back(number_in(folder /= "..").value_or(identity));
    std::error_code gone;
    const std::filesystem::path disk = std::filesystem::canonical(folder, gone);
    for (const std::filesystem::path& generic : generic_devices_of(disk)) {
      if (const std::optional<Identity> number = number_in(generic))
        all.emplace_back(number->first, kCharacterDevice);
    }
    for (const std::filesystem::path& twin : twins_of(disk))
      add(number_in(twin).value_or(identity), "/dev" / twin.filename());
    const std::string backing = read_attribute(folder / "loop/backing_file").value_or("");
    if (const std::optional<Identity> below = identity_of(backing)) add(*below, backing);
  }
};

/// The kernel's own servers open a volume without claiming it.
std::optional<std::string> exporter_of(const std::vector<Identity>& aliases,
                                       const std::filesystem::path& sysfs) {
  for (const std::filesystem::path& subsystem :
       entries_of(sysfs / "kernel/config/nvmet/subsystems")) {
    for (const std::filesystem::path& space : entries_of(subsystem / "namespaces")) {
      if (read_attribute(space / "enable") == "1" &&
          std::ranges::count(aliases,
                             identity_of(read_attribute(space / "device_path").value_or(""))) > 0)
        return "nvmet exports it in " + printable(subsystem.filename().string());
    }
  }
  for (const std::filesystem::path& backend : entries_of(sysfs / "bus/xen-backend/devices")) {
    for (const auto& [number, inode] : aliases) {
      if (inode == 0 && read_attribute(backend / "physical_device") ==
                            fmt::format("{:x}:{:x}", major(number), minor(number)))
        return "Xen exports it as " + printable(backend.filename().string());
    }
  }
  return std::nullopt;
}

std::optional<std::string> process_with(const std::vector<Identity>& aliases) {
  for (const std::filesystem::path& process : entries_of("/proc")) {
    const std::string pid = process.filename();
    if (std::isdigit(pid[0]) == 0 || pid == std::to_string(::getpid())) continue;
    std::vector<std::filesystem::path> files = entries_of(process / "fd");
    std::ranges::move(entries_of(process / "map_files"), std::back_inserter(files));
    for (const std::filesystem::path& file : files) {
      if (std::ranges::count(aliases, identity_of(file)) > 0) {
        return fmt::format("process {} ({}) has it open", pid,
                           printable(read_attribute(process / "comm").value_or("?")));
      }
    }
  }
  return std::nullopt;
}

}  // namespace

std::optional<std::string> find_holder(const std::filesystem::path& path,
                                       const std::filesystem::path& sysfs) {
  const std::optional<Identity> target = identity_of(path);
  if (!target) return std::nullopt;
  Aliases found;
  found.add(*target, path);
  const std::vector<Identity>& aliases = found.all;
  for (const Mount& mount : read_mounts()) {
    if (std::ranges::count(aliases, Identity{mount.device, 0}) > 0)
      return "it is mounted on " + printable(mount.point.string());
  }
  for (const std::filesystem::path& disk : entries_of("/sys/block")) {
    const std::optional<std::string> file = read_attribute(disk / "loop/backing_file");
    if (file && std::ranges::count(aliases, number_in(disk)) == 0 &&
        std::ranges::count(aliases, identity_of(*file)) > 0)
      return fmt::format("{} has the same bytes", disk.filename().string());
  }
  if (std::optional<std::string> exporter = exporter_of(aliases, sysfs)) return exporter;
  for (const std::filesystem::path& device : found.devices) {
    if (!Descriptor(::open(device.c_str(), O_RDONLY | O_EXCL | O_CLOEXEC)) && errno == EBUSY)
      return "a file system, swap, LVM, RAID or another program has claimed " + device.string();
  }
  // udev opens a device for a moment after each change.
  for (int tries_left = 5;; --tries_left) {
    std::optional<std::string> process = process_with(aliases);
    if (!process || tries_left == 0) return process;
    std::this_thread::sleep_for(std::chrono::milliseconds(200));
  }
}

}  // namespace flashcast
