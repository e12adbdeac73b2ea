#include "daemon/pipeline/device_set.h"

#include <fmt/format.h>

#include "agent/devices/mounts.h"
#include "agent/process/log.h"

namespace flashcast {
namespace {

/// While its file system is away, a mount point is a folder on another disk.
void require_mounted(const std::string& given) {
  std::error_code missing;
  if (!given.starts_with('/') || !std::filesystem::is_directory(given, missing)) return;
  if (std::ranges::count(read_mounts(), std::filesystem::canonical(given), &Mount::point) == 0) {
    throw Error("nothing is mounted there");
  }
}

}  // namespace

DeviceSet::DeviceSet(EventLoop& loop, const Config& config, Publisher& publisher,
                     Background& background, std::function<void()> on_events)
    : loop_(loop),
      config_(config),
      publisher_(publisher),
      background_(background),
      on_events_(std::move(on_events)) {}

void DeviceSet::add(const Disk& disk, std::unique_ptr<Source> source, LiveSource* live) {
  // Two paths to one SCSI drive share an identity, and must not write over each other's state.
  Disk unique = disk;
  for (const auto& [name, other] : devices_) {
    if (other.pipeline->disk().identity == disk.identity) unique.identity += "@" + disk.name;
  }
  const int fd = source->fd();
  Device device{
      disk, std::make_unique<Pipeline>(unique, std::move(source), config_, publisher_, background_),
      live};
  if (fd >= 0) device.watch.emplace(loop_, fd, on_events_);

  const std::uint64_t version = device.pipeline->predictor().model_version();
  log::info("{}: {} {}, with {}", disk.name, live != nullptr ? "tracing" : "playing",
            unique.identity,
            version == 0 ? "a moving average until the first retrain"
                         : fmt::format("stored model version {}", version));
  devices_.emplace(disk.name, std::move(device));
}

std::map<std::string, Disk> DeviceSet::find_wanted(bool strict, std::set<std::string>& problems) {
  std::map<std::string, Disk> wanted;
  if (config_.devices.empty()) {
    for (const Disk& disk : finder_.physical_disks()) wanted[disk.name] = disk;
    if (wanted.empty()) problems.insert("this host has no physical disk; waiting for one");
  }
  for (const std::string& given : config_.devices) {
    try {
      if (!config_.devices_must_exist) require_mounted(given);
      std::vector<std::string> names;
      for (const Disk& disk : finder_.resolve(given)) {
        wanted[disk.name] = disk;
        names.push_back(disk.name);
      }
      const std::string disks = fmt::format("{}", fmt::join(names, ", "));
      if (given != disks && given != "/dev/" + disks && explained_.insert(given + disks).second) {
        log::info("{} lies on {}; whole disks are traced", given, disks);
      }
    } catch (const std::exception& error) {
      if (strict) throw;
      problems.insert(fmt::format("waiting for {}: {}", given, error.what()));
    }
  }
  for (const std::string& given : config_.exclude_devices) {
    try {
      require_mounted(given);
      for (const Disk& disk : finder_.resolve(given)) wanted.erase(disk.name);
    } catch (const std::exception&) {
      // What is not there needs no excluding.
    }
  }
  return wanted;
}

void DeviceSet::reconcile(Probes& probes, bool strict) {
  std::set<std::string> problems;
  const std::map<std::string, Disk> wanted = find_wanted(strict, problems);

  std::erase_if(devices_, [&](const auto& item) {
    const auto& [name, device] = item;
    const auto found = wanted.find(name);
    if (found != wanted.end() && found->second.identity == device.disk.identity) return false;
    log::info("{}: no longer tracing {}", name, device.disk.identity);
    device.pipeline->close();
    return true;
  });

  for (const auto& [name, disk] : wanted) {
    try {
      const auto running = devices_.find(name);
      if (running == devices_.end()) {
        start_tracing(probes, disk);
      } else if (running->second.disk != disk) {
        running->second.live->update(running->second.disk = disk);
      }
    } catch (const std::exception& error) {
      if (strict) throw;
      problems.insert(fmt::format("cannot trace {}: {}", name, error.what()));
    }
  }

  for (const std::string& problem : problems) {
    if (!problems_.contains(problem)) log::warning("{}", problem);
  }
  problems_ = std::move(problems);
}

void DeviceSet::start_tracing(Probes& probes, const Disk& disk) {
  auto source = std::make_unique<LiveSource>(probes, disk, config_.ring_bytes);
  LiveSource* live = source.get();
  add(disk, std::move(source), live);
  const FeatureNames& columns = devices_.at(disk.name).pipeline->predictor().columns();
  live->read_usage(config_.recording_bytes > 0 ||
                   std::ranges::any_of(columns, [](const std::string& name) {
                     return name.starts_with("disk_usage");
                   }));
}

void DeviceSet::close() {
  for_each([](Pipeline& pipeline) { pipeline.close(); });
  devices_.clear();
}

void DeviceSet::request_wakeups(bool wanted) {
  for (auto& [name, device] : devices_) {
    device.pipeline->source().request_wakeup(wanted);
    if (wanted && device.watch) device.watch->arm();
  }
}

}  // namespace flashcast
