#include "daemon/pipeline/device_set.h"

#include <fmt/format.h>
#include <sched.h>

#include "agent/devices/cgroups.h"
#include "base/process/log.h"
#include "base/text.h"
#include "daemon/pipeline/balance.h"

namespace flashcast {
namespace {

std::size_t usable_processors() {
  cpu_set_t allowed;
  return ::sched_getaffinity(0, sizeof(allowed), &allowed) == 0 ? CPU_COUNT(&allowed) : CPU_SETSIZE;
}

}  // namespace

DeviceSet::DeviceSet(EventLoop& loop, const Config& config, MessageSink& publisher,
                     Background& background, std::function<void(Pipeline&)> after_poll)
    : loop_(loop),
      config_(config),
      publisher_(publisher),
      background_(background),
      after_poll_(std::move(after_poll)) {}

void DeviceSet::add(const Disk& disk, std::unique_ptr<EventSource> source, LiveSource* live,
                    MemoryTier tier) {
  // Two paths to one SCSI drive share an identity, and must not write over each other's state.
  Disk unique = disk;
  for (const auto& [name, other] : devices_) {
    if (other.pipeline->disk().identity == disk.identity) unique.identity += "@" + disk.name;
  }
  const auto jobs = std::make_shared<BackgroundJobs>(background_);
  PipelineServices services{publisher_, Clock::system(), jobs, jobs};
  // A trace waits for its trials, and so they miss nothing.
  if (live == nullptr) services.stream_jobs = std::make_shared<InlineJobs>();
  Device device{
      disk,
      std::make_unique<Pipeline>(unique, std::move(source), config_, std::move(services), tier),
      live, choose_worker()};
  if (live != nullptr) {
    live->read_usage(config_.recording_bytes > 0 ||
                     std::ranges::any_of(
                         device.pipeline->predictor().columns(),
                         [](const std::string& name) { return name.starts_with("disk_usage"); }));
  }

  const std::uint64_t version = device.pipeline->predictor().model_version();
  log::info("{}: {} {}, with {}", disk.name, live != nullptr ? "tracing" : "playing",
            unique.identity,
            version == 0 ? "a moving average until the first retrain"
                         : fmt::format("stored model version {}", version));
  if (tier == MemoryTier::lean)
    log::info("{}: to fit the memory limit, it gets no stream advice and less history", disk.name);
  const Device& added = devices_.emplace(disk.name, std::move(device)).first->second;
  workers_[added.worker]->add(*added.pipeline);
}

std::size_t DeviceSet::choose_worker() {
  std::vector<std::size_t> counts(std::min(config_.threads, usable_processors()));
  counts.resize(std::max(counts.size(), workers_.size()));
  for (const auto& [name, device] : devices_) ++counts[device.worker];
  const std::size_t chosen = std::ranges::min_element(counts) - counts.begin();
  if (chosen == workers_.size()) workers_.push_back(std::make_unique<Worker>(loop_, after_poll_));
  return chosen;
}

bool DeviceSet::reconcile(Probes& probes, const streams::Tagger* tagger, bool strict) {
  std::optional<WantedDisks> scanned = scanner_.scan(config_, strict);
  if (!scanned) {
    problems_.insert("the search for disks is waiting for a drive");
    return false;
  }
  const std::map<std::string, Disk>& wanted = scanned->disks;
  std::set<std::string>& problems = scanned->problems;
  const std::map<std::string, MemoryTier> tiers = choose_tiers(*scanned);

  std::erase_if(devices_, [&](const auto& item) {
    const auto& [name, device] = item;
    const auto found = wanted.find(name);
    if (found != wanted.end() && found->second.identity == device.disk.identity &&
        tiers.at(name) == (device.pipeline->is_lean() ? MemoryTier::lean : MemoryTier::full))
      return false;
    log::info("{}: no longer tracing {}", name, device.disk.identity);
    workers_[device.worker]->remove(*device.pipeline);
    device.pipeline->close();
    return true;
  });

  for (const auto& [name, disk] : wanted) {
    if (tiers.at(name) == MemoryTier::none) continue;
    try {
      const auto running = devices_.find(name);
      if (running == devices_.end()) {
        start_tracing(probes, tagger, disk, tiers.at(name));
      } else if (running->second.disk != disk) {
        const auto held = workers_[running->second.worker]->hold();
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
  return true;
}

std::map<std::string, MemoryTier> DeviceSet::choose_tiers(WantedDisks& wanted) const {
  const DiskFinder finder;
  // First paths, drives that take streams, and SSDs come first. Among equals, none changes its
  // tier.
  std::vector<std::pair<std::array<bool, 5>, const Disk*>> order;
  std::set<std::string> identities;
  for (const auto& [name, disk] : wanted.disks) {
    const auto running = devices_.find(name);
    const bool is_new = running == devices_.end();
    order.push_back(
        {{!identities.insert(disk.identity).second, finder.tag_route(disk) == TagRoute::none,
          disk.rotational, is_new, is_new || running->second.pipeline->is_lean()},
         &disk});
  }
  std::ranges::stable_sort(order, {}, [](const auto& item) { return item.first; });

  std::vector<MemoryNeed> needs;
  for (const auto& [rank, disk] : order) {
    const auto bytes_in = [this, queues = finder.queues(*disk)](MemoryTier tier) {
      const DeviceMemory memory(config_, tier);
      return memory.most_bytes(config_) + Channel::memory_for(memory.ring_bytes, queues);
    };
    needs.push_back({bytes_in(MemoryTier::full), bytes_in(MemoryTier::lean)});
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

void DeviceSet::start_tracing(Probes& probes, const streams::Tagger* tagger, const Disk& disk,
                              MemoryTier tier) {
  auto source =
      std::make_unique<LiveSource>(probes, disk, DeviceMemory(config_, tier).ring_bytes, tagger);
  LiveSource* live = source.get();
  add(disk, std::move(source), live, tier);
}

void DeviceSet::close() {
  workers_.clear();
  for (const auto& [name, device] : devices_) device.pipeline->close();
  devices_.clear();
}

void DeviceSet::rebalance() {
  std::vector<DeviceLoad> loads;
  // Only this thread closes intervals.
  for (const auto& [name, device] : devices_)
    loads.push_back({device.worker, device.pipeline->last_interval().cpu_seconds});
  const std::optional<Handover> handover = best_handover(loads, workers_.size());
  if (!handover) return;
  Device& device =
      std::next(devices_.begin(), static_cast<std::ptrdiff_t>(handover->device))->second;
  workers_[std::exchange(device.worker, handover->worker)]->remove(*device.pipeline);
  workers_[device.worker]->add(*device.pipeline);
}

void DeviceSet::for_each(const std::function<void(Pipeline&)>& visit) {
  for (const auto& [name, device] : devices_) {
    const auto held = workers_[device.worker]->hold();
    visit(*device.pipeline);
  }
  for (const auto& worker : workers_) worker->wake();
}

void DeviceSet::with(const std::string& name, const std::function<void(Pipeline&)>& visit) {
  const auto found = devices_.find(name);
  if (found == devices_.end()) return;
  Worker& worker = *workers_[found->second.worker];
  const auto held = worker.hold();
  visit(*found->second.pipeline);
  worker.wake();
}

void DeviceSet::while_paused(const std::function<void()>& change) {
  std::vector<std::unique_lock<std::mutex>> held;
  for (const auto& worker : workers_) held.push_back(worker->hold());
  change();
}

}  // namespace flashcast
