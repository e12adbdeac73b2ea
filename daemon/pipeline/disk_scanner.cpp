#include "daemon/pipeline/disk_scanner.h"

#include <fmt/format.h>

#include <algorithm>
#include <thread>

#include "agent/devices/blind_spots.h"
#include "agent/devices/host_root.h"
#include "agent/devices/mounts.h"
#include "agent/devices/volumes.h"
#include "base/error.h"
#include "base/process/log.h"

namespace flashcast {
namespace {

/// While its file system is away, a mount point is a folder on another disk.
void require_mounted(const std::string& given) {
  std::error_code missing;
  if (!given.starts_with('/') || !std::filesystem::is_directory(host_path(given), missing)) return;
  const std::filesystem::path point =
      host_root().empty() ? std::filesystem::canonical(given) : plain_path(given);
  if (std::ranges::count(read_host_mounts(), point, &Mount::point) == 0)
    throw Error("nothing is mounted there");
}

}  // namespace

void DiskScanner::Search::add_volumes(std::map<std::string, Disk>& wanted) const {
  std::vector<Disk> all;
  all.reserve(wanted.size());
  for (const auto& [name, disk] : wanted) all.push_back(disk);
  std::ranges::move(volumes_above(graph, all), std::back_inserter(all));
  find_blind_spots(graph, read_host_mounts(), all);
  for (const Disk& device : all) wanted[device.name] = device;
}

WantedDisks DiskScanner::Search::run(bool strict) {
  WantedDisks found;
  auto& [wanted, problems] = found;
  if (devices.empty()) {
    for (const Disk& disk : graph.physical_disks()) wanted[disk.name] = disk;
    if (wanted.empty()) problems.insert("this host has no physical disk; waiting for one");
  }
  for (const std::string& given : devices) {
    try {
      if (needs_mounts) require_mounted(given);
      std::vector<std::string> names;
      for (const Disk& disk : graph.resolve(given)) {
        wanted[disk.name] = disk;
        names.push_back(disk.name);
      }
      const std::string disks = fmt::format("{}", fmt::join(names, ", "));
      if (given != disks && given != "/dev/" + disks && explained.insert(given + disks).second) {
        log::info("{} lies on {}; whole disks are traced, with the volumes on them", given, disks);
      }
    } catch (const std::exception& error) {
      if (strict) throw;
      problems.insert(fmt::format("waiting for {}: {}", given, error.what()));
    }
  }
  for (const std::string& given : excluded) {
    try {
      require_mounted(given);
      for (const Disk& disk : graph.resolve(given)) wanted.erase(disk.name);
    } catch (const std::exception&) {
      // What is not there needs no excluding.
    }
  }
  add_volumes(wanted);
  return found;
}

std::optional<WantedDisks> DiskScanner::scan(const Config& config, bool strict) {
  const bool is_new = !pending_.valid();
  if (is_new) {
    search_->devices = config.devices;
    search_->excluded = config.exclude_devices;
    search_->needs_mounts = !config.devices_must_exist;
    if (strict) return search_->run(true);
    std::packaged_task task([search = search_] { return search->run(false); });
    pending_ = task.get_future();
    std::thread(std::move(task)).detach();
  }
  if (pending_.wait_for(std::chrono::milliseconds(is_new ? 500 : 0)) != std::future_status::ready)
    return std::nullopt;
  return pending_.get();
}

}  // namespace flashcast
