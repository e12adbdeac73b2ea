#include "history/episodes/finder.h"

#include <algorithm>
#include <cctype>
#include <utility>

namespace flashcast::history {
namespace {

constexpr std::size_t kMostDirectoryEntries = 4096;

/// As the kernel names them: sda1, but nvme0n1p1.
bool is_or_is_partition_of(std::string_view name, std::string_view device) {
  const auto is_digit = [](unsigned char c) { return std::isdigit(c) != 0; };
  if (device.empty() || !name.starts_with(device)) return false;
  name.remove_prefix(device.size());
  if (name.empty()) return true;
  if (is_digit(device.back()) && !name.starts_with('p')) return false;
  name.remove_prefix(is_digit(device.back()) ? 1 : 0);
  return !name.empty() && std::ranges::all_of(name, is_digit);
}

template <typename Wanted>
const DeviceSlice* first_of(std::span<const DeviceSlice> devices, Wanted is_wanted) {
  const auto found = std::ranges::find_if(devices, is_wanted);
  return found == devices.end() ? nullptr : &*found;
}

/// A volume is preferred to its disks.
template <typename Wanted>
const DeviceSlice* first_with_row(std::span<const DeviceSlice> devices, Wanted is_wanted) {
  const auto has_row = [&](const DeviceSlice& device) {
    return device.slice && std::ranges::any_of(device.slice->rows, [&](const SourceRow& row) {
             return row.op != Op::sync && is_wanted(row.source.names());
           });
  };
  const DeviceSlice* volume = first_of(
      devices, [&](const DeviceSlice& each) { return !each.disks.empty() && has_row(each); });
  return volume != nullptr ? volume : first_of(devices, has_row);
}

std::vector<std::string> disks_of(const DeviceSlice& device) {
  std::vector<std::string> disks = device.disks.empty() ? std::vector{device.name} : device.disks;
  std::ranges::sort(disks);
  return disks;
}

/// What enters the volumes of one array. Its disks would count a mirrored byte twice.
DeviceSlice sum_of_volumes(const TimeSpan& span, std::span<const DeviceSlice> volumes) {
  const bool has_top = std::ranges::any_of(volumes, &DeviceSlice::is_top);
  Slice sum{span};
  for (const DeviceSlice& volume : volumes) {
    if (volume.slice && volume.is_top == has_top)
      sum.rows.insert(sum.rows.end(), volume.slice->rows.begin(), volume.slice->rows.end());
  }
  return {"", sum.rows.empty() ? nullptr : std::make_shared<const Slice>(std::move(sum)),
          volumes.front().disks};
}

/// Nobody waits for a discard, or for what a file system or a volume writes for itself.
std::vector<WaitRow> requests_as_waits(const DeviceSlice& device) {
  std::vector<WaitRow> waits;
  if (!device.slice) return waits;
  for (const SourceRow& row : device.slice->rows) {
    const Activity& activity = row.activity;
    if (row.op == Op::discard || activity.timed == 0 || row.source.names().is_overhead()) continue;
    WaitTimes times{activity.total_ns()};
    times.count(activity.timed, activity.total_ns() / activity.timed);
    waits.push_back({row.source, reason_for(row.op), true, device.name, {}, {}, times});
  }
  return waits;
}

}  // namespace

const DeviceSlice* EpisodeFinder::device_of(const WaitRow& row,
                                            std::span<const DeviceSlice> devices) {
  const Source& source = row.source.names();
  const std::uint64_t family = SourceKeys(source).family;
  const auto named = [&](const auto& directory, const auto& key) -> const DeviceSlice* {
    const auto entry = directory.find(key);
    if (entry == directory.end() || entry->second.empty()) return nullptr;
    return first_of(devices, [&](const DeviceSlice& each) { return each.name == entry->second; });
  };
  if (row.device.empty()) {
    if (homes_.contains(family)) return named(homes_, family);
    return first_with_row(devices, [&](const Source& other) {
      return other.identity.pid == source.identity.pid && other.process == source.process;
    });
  }
  const DeviceSlice* device = first_of(devices, [&](const DeviceSlice& each) {
    return is_or_is_partition_of(row.device, each.name);
  });
  if (device == nullptr) device = named(carriers_, row.device);
  if (device == nullptr && source.file.starts_with('/')) {
    device =
        first_with_row(devices, [&](const Source& other) { return other.file == source.file; });
    if (device != nullptr) carriers_[row.device] = device->name;
  }
  homes_[family] = device != nullptr ? device->name : "";
  return device;
}

EpisodeFinder::Steps EpisodeFinder::steps_by_waits(const TimeSpan& span,
                                                   std::span<const DeviceSlice> devices,
                                                   const std::vector<WaitRow>& waits) {
  if (carriers_.size() > kMostDirectoryEntries) carriers_.clear();
  if (homes_.size() > kMostDirectoryEntries) homes_.clear();
  Steps steps;
  for (const DeviceSlice& device : devices) {
    if (device.disks.empty()) steps[{device.name}] = {span, {device}};
  }
  for (const DeviceSlice& volume : devices) {
    if (!volume.disks.empty())
      steps.try_emplace(disks_of(volume), PlaceFinder::Step{span})
          .first->second.devices.push_back(volume);
  }
  for (auto& [disks, step] : steps) {
    if (disks.size() == 1) continue;
    step.devices.insert(step.devices.begin(), sum_of_volumes(span, step.devices));
    std::ranges::copy_if(devices, std::back_inserter(step.devices),
                         [&under = disks](const DeviceSlice& device) {
                           return std::ranges::binary_search(under, device.name);
                         });
  }
  for (const WaitRow& row : waits) {
    const DeviceSlice* device = device_of(row, devices);
    if (row.function == kFreezingFunction) {
      // The device mapper freezes a volume through a file of its own.
      for (auto& [disks, step] : steps) {
        if (row.device.empty() || (device != nullptr && disks == disks_of(*device)))
          step.freezer = row.source;
      }
    } else if (device != nullptr) {
      steps.at(disks_of(*device)).waits.emplace_back(row).device = device->name;
    }
  }
  return steps;
}

EpisodeNews EpisodeFinder::add(const TimeSpan& span, std::span<const DeviceSlice> devices,
                               const std::vector<WaitRow>* waits) {
  Steps steps;
  if (waits != nullptr) {
    steps = steps_by_waits(span, devices, *waits);
  } else {
    for (const DeviceSlice& device : devices)
      steps[{device.name}] = {span, {device}, requests_as_waits(device)};
  }
  const Basis basis = waits != nullptr ? Basis::waits : Basis::latency;
  const bool has_new_basis = std::exchange(basis_, basis) != basis;
  const std::int64_t jump_ns = span.start_ns - std::exchange(end_ns_, span.end_ns);

  EpisodeNews news;
  for (auto place = places_.begin(); place != places_.end();) {
    const bool is_over = has_new_basis || !steps.contains(place->first) || jump_ns < -kSecondNs;
    if (is_over || (basis == Basis::waits && jump_ns > kSecondNs)) place->second.interrupt(news);
    place = is_over ? places_.erase(place) : std::next(place);
  }
  // The history moves back with the clock.
  for (FoundEpisode& found : news.ended) {
    if (jump_ns < -kSecondNs) found.episode.move_back(-jump_ns);
  }
  for (auto& [disks, step] : steps)
    places_.try_emplace(disks, basis).first->second.add(std::move(step), news);
  return news;
}

std::vector<FoundEpisode> EpisodeFinder::ongoing() const {
  std::vector<FoundEpisode> found;
  for (const auto& [disks, place] : places_) {
    if (const std::optional<FoundEpisode>& episode = place.ongoing()) found.push_back(*episode);
  }
  return found;
}

}  // namespace flashcast::history
