#pragma once

#include <map>
#include <set>

#include "agent/collectors/collectors.h"
#include "daemon/feeds/live_feed.h"
#include "daemon/feeds/volume_feed.h"
#include "daemon/pipeline/device_set.h"
#include "daemon/pipeline/disk_scanner.h"

namespace flashcast {

/// Keeps a DeviceSet in step with the configuration and the hardware, within the memory limit. Only
/// the event loop calls it.
class TracedDisks {
 public:
  /// Gives each new pipeline its own.
  using MakeServices = std::function<PipelineServices()>;

  /// The references must outlive it and the pipelines.
  TracedDisks(DeviceSet& devices, const Stages& stages, const Collectors& collectors,
              HostNames& names, MakeServices make_services);

  /// Starts tracing the wanted disks that have come, and stops for those that have gone. A disk
  /// that cannot be traced is logged and listed in `problems()`; if `strict`, it throws instead.
  /// Returns false if something has not ended, and it should soon be called again.
  bool reconcile(const std::shared_ptr<const Config>& config, bool strict);

  [[nodiscard]] const std::set<std::string>& problems() const { return problems_; }

 private:
  struct Traced {
    Disk disk;
    std::string stored_identity;  ///< That of its state.
    MemoryTier tier = MemoryTier::full;
    std::map<std::string, QueueShape> queues{};    ///< As they were at its start.
    std::function<void(const Disk&)> tell_feed{};  ///< Of a change.
  };

  /// Shares out the memory limit, and adds to the problems if some disks get nothing.
  std::map<std::string, MemoryTier> choose_tiers(const Config& config, WantedDisks& wanted) const;
  void start(const std::shared_ptr<const Config>& config, const Disk& disk, MemoryTier tier);
  void update(Traced& traced, const Disk& disk);

  DeviceSet& devices_;
  const Stages& stages_;
  RequestCollector& probes_;
  VolumeCollector* volumes_;  ///< Null unless it is working.
  HostNames& names_;
  MakeServices make_services_;
  DiskScanner scanner_;
  std::map<std::string, Traced> traced_;
  std::set<std::string> problems_;
};

}  // namespace flashcast
