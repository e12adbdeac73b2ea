#include "daemon/pipeline/traced_disks.h"

#include <fmt/format.h>

#include "agent/devices/cgroups.h"
#include "base/process/log.h"
#include "base/text.h"
#include "daemon/pipeline/memory_plan.h"

namespace flashcast {

TracedDisks::TracedDisks(DeviceSet& devices, const Stages& stages, const Collectors& collectors,
                         HostNames& names, MakeServices make_services)
    : devices_(devices),
      stages_(stages),
      probes_(*collectors.find<RequestCollector>()),
      volumes_(collectors.find<VolumeCollector>()),
      names_(names),
      make_services_(std::move(make_services)) {}

bool TracedDisks::reconcile(const std::shared_ptr<const Config>& config, bool strict) {
  std::optional<WantedDisks> scanned = scanner_.scan(*config, strict);
  if (!scanned) {
    problems_.insert("the search for disks is waiting for a drive");
    return false;
  }
  std::map<std::string, Disk>& wanted = scanned->disks;
  std::set<std::string>& problems = scanned->problems;
  if (volumes_ == nullptr)
    std::erase_if(wanted, [](const auto& each) { return each.second.volume.has_value(); });
  const std::map<std::string, MemoryTier> tiers = choose_tiers(*config, *scanned);

  bool ended = true;
  for (const auto& [name, traced] : std::map(traced_)) {
    const auto found = wanted.find(name);
    if (found != wanted.end() && found->second.identity == traced.disk.identity &&
        tiers.at(name) == traced.tier)
      continue;
    if (devices_.remove(name)) {
      log::info("{}: no longer tracing {}", name, traced.disk.identity);
      traced_.erase(name);
    } else {
      wanted.erase(name);
      ended = false;
    }
  }

  std::vector<std::pair<std::string, Disk>> disks_first(wanted.begin(), wanted.end());
  std::stable_partition(disks_first.begin(), disks_first.end(),
                        [](const auto& each) { return !each.second.volume; });
  for (const auto& [name, disk] : disks_first) {
    if (tiers.at(name) == MemoryTier::none) continue;
    try {
      const auto running = traced_.find(name);
      if (running == traced_.end()) {
        start(config, disk, tiers.at(name));
      } else if (running->second.disk != disk) {
        update(running->second, disk);
      }
    } catch (const std::exception& error) {
      if (strict && !disk.volume) throw;
      problems.insert(fmt::format("cannot trace {}: {}", name, error.what()));
    }
  }

  for (const std::string& problem : problems) {
    if (!problems_.contains(problem)) log::warning("{}", problem);
  }
  problems_ = std::move(problems);
  return ended;
}

void TracedDisks::start(const std::shared_ptr<const Config>& config, const Disk& disk,
                        MemoryTier tier) {
  // Two paths to one SCSI drive share an identity, and must not write over each other's state.
  Disk unique = disk;
  if (std::ranges::any_of(traced_, [&](const auto& other) {
        return other.second.stored_identity == disk.identity;
      }))
    unique.identity += "@" + disk.name;
  PipelineServices services = make_services_();
  Traced traced{disk, unique.identity, tier};
  std::unique_ptr<EventFeed> feed;
  const auto keep = [&](auto made) {
    traced.tell_feed = [own = made.get()](const Disk& changed) { own->trace(changed); };
    feed = std::move(made);
  };
  if (disk.volume) {
    keep(std::make_unique<VolumeFeed>(*volumes_, names_, *disk.volume));
    log::info("{}: tracing the {} volume {}, on {}", disk.name, disk.volume->kind,
              printable(disk.volume->label), fmt::join(disk.volume->disks, ", "));
  } else {
    traced.queues = Sysfs().queues(disk);
    keep(std::make_unique<LiveFeed>(probes_, names_, disk, ring_bytes_for(*config, tier),
                                    *services.readings));
  }
  devices_.add(std::make_unique<Pipeline>(unique, std::move(feed), config, std::move(services),
                                          stages_, tier));
  traced_[disk.name] = traced;
  if (tier == MemoryTier::lean && !disk.volume)
    log::info("{}: to fit the memory limit, it gets no stream advice and less history", disk.name);
}

void TracedDisks::update(Traced& traced, const Disk& disk) {
  traced.tell_feed(disk);
  traced.disk = disk;
  devices_.post(
      [disk](Pipeline& pipeline) {
        Disk& known = pipeline.context().disk;
        known.capacity_bytes = disk.capacity_bytes;
        known.paths = disk.paths;
        known.volume = disk.volume;
        known.blind_spots = disk.blind_spots;
      },
      disk.name);
}

std::map<std::string, MemoryTier> TracedDisks::choose_tiers(const Config& config,
                                                            WantedDisks& wanted) const {
  const Sysfs sysfs;
  std::vector<std::pair<DiskClaim, const Disk*>> order;
  std::set<std::string> identities;
  for (const auto& [name, disk] : wanted.disks) {
    DiskClaim claim{!identities.insert(disk.identity).second, disk.rotational,
                    sysfs.tag_route(disk) == TagRoute::streams};
    claim.is_volume = disk.volume.has_value();
    if (const auto running = traced_.find(name); running != traced_.end()) {
      claim.running = running->second.tier;
    } else {
      claim.sectors_moved = sysfs.activity(disk).value_or(DiskActivity()).sectors;
    }
    order.emplace_back(claim, &disk);
  }
  std::ranges::stable_sort(order, {}, [](const auto& item) { return item.first.rank(); });

  std::vector<MemoryNeed> needs;
  for (const auto& [claim, disk] : order) {
    const auto running = traced_.find(disk->name);
    const auto bytes_in = [&, is_volume = claim.is_volume,
                           queues = running != traced_.end()
                                        ? running->second.queues
                                        : sysfs.queues(*disk)](MemoryTier tier) {
      if (is_volume)
        return volume_pipeline_bytes(config, tier) + VolumeChannel::memory_for(probes_);
      return pipeline_bytes(config, tier) +
             Channel::memory_for(probes_, ring_bytes_for(config, tier), queues);
    };
    needs.push_back({bytes_in(MemoryTier::full), bytes_in(MemoryTier::lean), claim.is_volume});
  }
  const std::optional<std::uint64_t> limit = own_memory_limit();
  const std::vector<MemoryTier> planned = plan_memory(needs, limit);

  std::map<std::string, MemoryTier> tiers;
  std::vector<std::string> left_out;
  for (std::size_t i = 0; i < order.size(); ++i) {
    tiers[order[i].second->name] = planned[i];
    if (planned[i] == MemoryTier::none) left_out.push_back(order[i].second->name);
  }
  if (limit && !left_out.empty()) {
    wanted.problems.insert(
        fmt::format("the memory limit of {} has no room to trace {}; raise it (MemoryMax in a "
                    "unit), or exclude other disks",
                    format_size(static_cast<double>(*limit)), fmt::join(left_out, ", ")));
  }
  return tiers;
}

}  // namespace flashcast
