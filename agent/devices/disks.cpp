#include "agent/devices/disks.h"

#include <fmt/format.h>
#include <sys/stat.h>
#include <sys/statvfs.h>
#include <sys/sysmacros.h>

#include <algorithm>
#include <array>
#include <set>
#include <sstream>
#include <utility>

#include "agent/devices/mounts.h"
#include "base/io/files.h"
#include "base/text.h"

namespace flashcast {
namespace fs = std::filesystem;
namespace {

/// Sorted; empty if the folder is missing or vanishes, as those in sysfs do.
std::vector<std::string> list(const fs::path& folder) {
  std::vector<std::string> names;
  std::error_code error;
  for (fs::directory_iterator entry(folder, error); !error && entry != fs::directory_iterator();
       entry.increment(error)) {
    names.push_back(entry->path().filename());
  }
  std::ranges::sort(names);
  return names;
}

bool present(const fs::path& path) {
  std::error_code ignored;
  return fs::exists(path, ignored);
}

/// `nvme0c1n2`, a path to a namespace, gives `nvme0n2`. Any other name gives itself.
std::string namespace_of(const std::string& name) {
  const std::size_t controller = name.find('c');
  const std::size_t number = name.rfind('n');
  if (!name.starts_with("nvme") || controller == name.npos || number < controller) return name;
  return name.substr(0, controller) + name.substr(number);
}

}  // namespace

std::string DiskFinder::attribute(const std::string& disk_name, const std::string& file) const {
  return read_attribute(sysfs_ / "block" / disk_name / file).value_or("");
}

std::vector<Disk> DiskFinder::physical_disks() const {
  std::vector<Disk> disks;
  for (const std::string& name : list(sysfs_ / "block")) {
    const bool optical_or_floppy = name.starts_with("sr") || name.starts_with("fd");
    if (optical_or_floppy || namespace_of(name) != name ||
        !present(sysfs_ / "block" / name / "device")) {
      continue;
    }
    Disk disk = describe(name);
    if (disk.capacity_bytes > 0 && !disk.paths.empty()) disks.push_back(std::move(disk));
  }
  return disks;
}

std::vector<Disk> DiskFinder::resolve(const std::string& what) const {
  std::vector<std::string> names;
  for (const std::string& device : block_devices_of(what)) collect_disks_under(device, names);
  std::vector<Disk> disks;
  for (const std::string& name : names) {
    disks.push_back(describe(name));
    if (disks.back().capacity_bytes == 0) {
      throw Error(fmt::format("the device {} is empty: nothing is attached to it", name));
    }
    if (disks.back().paths.empty()) {
      throw Error(fmt::format("the device {} has no request queue, so it cannot be traced", name));
    }
  }
  return disks;
}

std::optional<DiskActivity> DiskFinder::activity(const Disk& disk) const {
  DiskActivity total;
  for (const std::string& path : disk.paths) {
    std::istringstream text(attribute(path, "stat"));
    std::array<std::uint64_t, 14> fields{};  // Documentation/block/stat.rst
    for (std::uint64_t& field : fields) text >> field;
    if (!text || attribute(path, "queue/iostats") == "0") return std::nullopt;
    total.sectors += fields[2] + fields[6] + fields[13];
    total.in_flight += fields[8];
  }
  return total;
}

std::map<std::string, QueueShape> DiskFinder::queues(const Disk& disk) const {
  // What a scheduler that is chosen later starts with, at most.
  constexpr std::uint32_t kSchedulerTags = 256;
  std::map<std::string, QueueShape> shapes;
  for (const std::string& path : disk.paths) {
    const auto number = [&](const std::string& file) {
      return static_cast<std::uint32_t>(std::strtoul(attribute(path, file).c_str(), nullptr, 10));
    };
    QueueShape& shape = shapes[path] = {0, std::max(number("queue/nr_requests"), kSchedulerTags)};
    for (; present(sysfs_ / "block" / path / "mq" / std::to_string(shape.queues)); ++shape.queues)
      shape.tags = std::max(shape.tags, number(fmt::format("mq/{}/nr_tags", shape.queues)));
  }
  return shapes;
}

std::pair<double, double> DiskFinder::space_on(const Disk& disk) const {
  double used = 0;
  double total = 0;
  std::set<std::string> counted;
  for (const Mount& mount : read_mounts()) {
    if (!mount.source.starts_with("/dev/") || !counted.insert(mount.source).second) continue;
    std::vector<std::string> disks;
    const std::optional<std::string> device = name_of_number(mount.device);
    for (const std::string& name :
         device ? std::vector{*device} : block_devices_of_mount(mount.source)) {
      collect_disks_under(name, disks);
    }
    struct statvfs space {};
    if (std::ranges::count(disks, disk.name) == 0 || ::statvfs(mount.point.c_str(), &space) != 0) {
      continue;
    }
    used += static_cast<double>((space.f_blocks - space.f_bfree) * space.f_frsize);
    total += static_cast<double>(space.f_blocks * space.f_frsize);
  }
  return {used, total};
}

std::optional<double> DiskFinder::usage(const Disk& disk) const {
  const auto [used, total] = space_on(disk);
  return total > 0 ? std::optional(used / total) : std::nullopt;
}

std::optional<double> DiskFinder::free_share(const Disk& disk) const {
  const auto [used, total] = space_on(disk);
  // A file system over several disks is larger than this one.
  return total > 0 ? std::optional((total - used) /
                                   std::max(total, static_cast<double>(disk.capacity_bytes)))
                   : std::nullopt;
}

double DiskFinder::share_of_drive(const Disk& disk) const {
  const std::string drive = disk.name.substr(0, disk.name.rfind('n') + 1);
  std::uint64_t sectors = 0;
  for (const std::string& name : list(sysfs_ / "block"))
    sectors += name.starts_with(drive) ? number(name, "size") : 0;
  return sectors > 0 ? static_cast<double>(number(disk.name, "size")) / static_cast<double>(sectors)
                     : 1;
}

TagRoute DiskFinder::tag_route(const Disk& disk) const {
  if (number(disk.name, "queue/max_write_streams") > 1) return TagRoute::streams;
  return disk.name.starts_with("sd") ? TagRoute::hints : TagRoute::none;
}

std::uint64_t DiskFinder::number(const std::string& disk_name, const std::string& file) const {
  return std::strtoull(attribute(disk_name, file).c_str(), nullptr, 10);
}

Disk DiskFinder::describe(const std::string& name) const {
  const std::uint64_t sectors = number(name, "size");
  return {name,          identify(name), attribute(name, "device/model"),
          sectors * 512, paths_of(name), number(name, "queue/rotational") != 0};
}

std::string DiskFinder::virtio_serial(const std::string& name) const {
  struct stat folder {};
  ::stat((sysfs_ / "block" / name).c_str(), &folder);
  auto& [inode, serial] = serials_[name];
  if (std::exchange(inode, folder.st_ino) != folder.st_ino) serial = attribute(name, "serial");
  return serial;
}

std::string DiskFinder::identify(const std::string& name) const {
  // In turn: NVMe, SCSI, MMC, virtio, and what is left for some others and for loop devices.
  for (const auto& [file, kind] : {std::pair{"wwid", "wwid"},
                                   {"device/wwid", "wwid"},
                                   {"device/cid", "cid"},
                                   {"serial", "serial"},
                                   {"device/serial", "serial"},
                                   {"loop/backing_file", "file"}}) {
    const std::string value =
        file == std::string_view("serial") ? virtio_serial(name) : attribute(name, file);
    if (!value.empty()) return fmt::format("{}:{}", kind, printable(value));
  }
  return fmt::format("name:{}:{}", name, attribute(name, "size"));
}

std::vector<std::string> DiskFinder::paths_of(const std::string& name) const {
  if (present(sysfs_ / "block" / name / "mq")) return {name};
  std::vector<std::string> paths = list(sysfs_ / "block");
  std::erase_if(
      paths, [&](const std::string& path) { return path == name || namespace_of(path) != name; });
  return paths;
}

std::vector<std::string> DiskFinder::block_devices_of(const std::string& what) const {
  const bool bare = what.find('/') == what.npos && !what.empty() && !what.starts_with('.');
  if (bare && present(sysfs_ / "class/block" / what)) return {what};

  struct stat status {};
  const bool found = (bare && ::stat(("/dev/mapper/" + what).c_str(), &status) == 0) ||
                     ::stat(what.c_str(), &status) == 0;
  if (!found) {
    const std::string reason = bare ? "" : fmt::format(" ({})", errno_text(errno));
    // A container or sandbox may lack the node.
    const std::string leaf = fs::path(what).filename();
    if (what == "/dev/" + leaf && present(sysfs_ / "class/block" / leaf)) return {leaf};
    std::vector<std::string> known = list(sysfs_ / "block");
    std::erase_if(known, [&](const std::string& name) {
      return attribute(name, "size") == "0" || namespace_of(name) != name;
    });
    throw Error(fmt::format("there is no device {}{}", quote(what), reason),
                fmt::format("this host has: {}", fmt::join(known, ", ")));
  }
  if (S_ISCHR(status.st_mode)) {
    throw Error(fmt::format("{} is a character device", quote(what)),
                "name a block device, such as /dev/nvme0n1");
  }
  if (const auto name = name_of_number(S_ISBLK(status.st_mode) ? status.st_rdev : status.st_dev)) {
    return {*name};
  }

  // Btrfs makes up its device numbers, so ask the innermost mount for its source.
  const fs::path path = fs::canonical(what);
  std::string source;
  std::size_t longest = 0;
  for (const Mount& mount : read_mounts()) {
    const bool holds = std::ranges::mismatch(mount.point, path).in1 == mount.point.end();
    if (holds && mount.point.native().size() >= longest) {
      longest = mount.point.native().size();
      source = mount.source;
    }
  }
  std::vector<std::string> devices = block_devices_of_mount(source);
  if (devices.empty()) {
    throw Error(
        fmt::format("{} is on {}, which is not a block device", quote(what), quote(source)));
  }
  return devices;
}

std::vector<std::string> DiskFinder::block_devices_of_mount(const std::string& source) const {
  struct stat status {};
  if (::stat(source.c_str(), &status) != 0 || !S_ISBLK(status.st_mode)) return {};
  const std::optional<std::string> name = name_of_number(status.st_rdev);
  if (!name) return {};
  for (const std::string& volume : list(sysfs_ / "fs/btrfs")) {
    std::vector<std::string> members = list(sysfs_ / "fs/btrfs" / volume / "devices");
    if (std::ranges::count(members, *name) > 0) return members;
  }
  return {*name};
}

std::optional<std::string> DiskFinder::name_of_number(dev_t number) const {
  std::error_code error;
  const fs::path target = fs::read_symlink(
      sysfs_ / "dev/block" / fmt::format("{}:{}", major(number), minor(number)), error);
  return error ? std::nullopt : std::optional<std::string>(target.filename());
}

void DiskFinder::collect_disks_under(const std::string& name,
                                     std::vector<std::string>& disks) const {
  const fs::path folder = sysfs_ / "class/block" / name;
  if (present(folder / "partition")) {
    std::error_code error;
    const fs::path real = fs::canonical(folder, error);
    if (!error) collect_disks_under(real.parent_path().filename(), disks);
  } else if (const std::vector<std::string> lower = list(folder / "slaves"); !lower.empty()) {
    for (const std::string& member : lower) collect_disks_under(member, disks);
  } else if (std::ranges::count(disks, namespace_of(name)) == 0) {
    disks.push_back(namespace_of(name));
  }
}

}  // namespace flashcast
