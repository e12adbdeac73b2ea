#include "agent/devices/sysfs.h"

#include <fmt/format.h>
#include <sys/stat.h>
#include <sys/sysmacros.h>

#include <algorithm>
#include <array>
#include <sstream>
#include <utility>

#include "base/io/files.h"
#include "base/text.h"

namespace flashcast {
namespace fs = std::filesystem;
namespace {

/// Of a list such as "0-3,8" or "0, 1, 2".
std::set<unsigned> processors_in(const std::string& list) {
  std::set<unsigned> numbers;
  std::istringstream text(list);
  char mark = ',';
  for (unsigned number = 0; text >> number; text >> mark) {
    while (mark == '-' && *numbers.rbegin() < number) numbers.insert(*numbers.rbegin() + 1);
    numbers.insert(number);
  }
  return numbers;
}

}  // namespace

std::vector<std::string> Sysfs::list(const fs::path& folder) const {
  std::vector<std::string> names;
  std::error_code error;
  for (fs::directory_iterator entry(root_ / folder, error);
       !error && entry != fs::directory_iterator(); entry.increment(error)) {
    names.push_back(entry->path().filename());
  }
  std::ranges::sort(names);
  return names;
}

bool Sysfs::has(const fs::path& path) const {
  std::error_code ignored;
  return fs::exists(root_ / path, ignored);
}

std::string Sysfs::namespace_of(const std::string& name) {
  const std::size_t controller = name.find('c');
  const std::size_t number = name.rfind('n');
  if (!name.starts_with("nvme") || controller == name.npos || number < controller) return name;
  return name.substr(0, controller) + name.substr(number);
}

std::string Sysfs::attribute(const std::string& disk_name, const std::string& file) const {
  return read_attribute(root_ / "block" / disk_name / file).value_or("");
}

std::optional<DiskActivity> Sysfs::activity(const Disk& disk) const {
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

std::map<std::string, QueueShape> Sysfs::queues(const Disk& disk) const {
  // What a scheduler that is chosen later starts with, at most.
  constexpr std::uint32_t kSchedulerTags = 256;
  constexpr std::uint64_t kMostScsiTags = 16384;
  const std::set<unsigned> online = online_processors();
  std::map<std::string, QueueShape> shapes;
  for (const std::string& path : disk.paths) {
    const auto number = [&](const std::string& file) {
      return static_cast<std::uint32_t>(std::strtoul(attribute(path, file).c_str(), nullptr, 10));
    };
    QueueShape& shape = shapes[path] = {0, std::max(number("queue/nr_requests"), kSchedulerTags)};
    for (std::uint32_t queue = 0; has(fmt::format("block/{}/mq/{}", path, queue)); ++queue) {
      const std::set<unsigned> users =
          processors_in(attribute(path, fmt::format("mq/{}/cpu_list", queue)));
      if (!users.empty() && std::ranges::find_first_of(users, online) == users.end()) continue;
      shape.queues = queue + 1;
      shape.tags = std::max(shape.tags, number(fmt::format("mq/{}/nr_tags", queue)));
    }
    // A RAID or SAS adapter has one pool of tags, which each queue reports as its own. Sysfs does
    // not tell, but the probes can: where this is wrong, they only take a slower way.
    if (std::uint64_t{shape.queues} * shape.tags > kMostScsiTags &&
        has(fs::path("block") / path / "device/queue_depth"))
      shape.queues = 1;
  }
  return shapes;
}

std::set<unsigned> Sysfs::online_processors() const {
  return processors_in(read_attribute(root_ / "devices/system/cpu/online").value_or(""));
}

double Sysfs::share_of_drive(const Disk& disk) const {
  const std::string drive = disk.name.substr(0, disk.name.rfind('n') + 1);
  std::uint64_t sectors = 0;
  for (const std::string& name : list("block"))
    sectors += name.starts_with(drive) ? number(name, "size") : 0;
  return sectors > 0 ? static_cast<double>(number(disk.name, "size")) / static_cast<double>(sectors)
                     : 1;
}

TagRoute Sysfs::tag_route(const Disk& disk) const {
  if (number(disk.name, "queue/max_write_streams") > 1) return TagRoute::streams;
  return disk.name.starts_with("sd") ? TagRoute::hints : TagRoute::none;
}

std::uint64_t Sysfs::number(const std::string& disk_name, const std::string& file) const {
  return number_at(fs::path("block") / disk_name / file);
}

std::uint64_t Sysfs::number_at(const fs::path& file) const {
  return std::strtoull(read_attribute(root_ / file).value_or("").c_str(), nullptr, 10);
}

Disk Sysfs::describe(const std::string& name) const {
  const std::uint64_t sectors = number(name, "size");
  return {name,          identify(name), attribute(name, "device/model"),
          sectors * 512, paths_of(name), number(name, "queue/rotational") != 0};
}

std::string Sysfs::virtio_serial(const std::string& name) const {
  struct stat folder {};
  ::stat((root_ / "block" / name).c_str(), &folder);
  auto& [inode, serial] = serials_[name];
  if (std::exchange(inode, folder.st_ino) != folder.st_ino) serial = attribute(name, "serial");
  return serial;
}

std::string Sysfs::identify(const std::string& name) const {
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

std::vector<std::string> Sysfs::paths_of(const std::string& name) const {
  if (has(fs::path("block") / name / "mq")) return {name};
  std::vector<std::string> paths = list("block");
  std::erase_if(
      paths, [&](const std::string& path) { return path == name || namespace_of(path) != name; });
  return paths;
}

dev_t Sysfs::number_of(const std::string& block_device) const {
  std::istringstream text(
      read_attribute(root_ / "class/block" / block_device / "dev").value_or(""));
  unsigned major_number = 0;
  unsigned minor_number = 0;
  char colon = 0;
  text >> major_number >> colon >> minor_number;
  return makedev(major_number, minor_number);
}

std::optional<std::string> Sysfs::name_of(dev_t number) const {
  const std::string wanted = fmt::format("{}:{}", major(number), minor(number));
  std::error_code error;
  const fs::path target = fs::read_symlink(root_ / "dev/block" / wanted, error);
  if (!error) return target.filename();
  // podman hides that folder's contents.
  if (major(number) == 0 || !fs::is_empty(root_ / "dev/block", error)) return std::nullopt;
  for (const std::string& name : list("class/block")) {
    if (read_attribute(root_ / "class/block" / name / "dev") == wanted) return name;
  }
  return std::nullopt;
}

}  // namespace flashcast
