#pragma once

#include <map>
#include <memory>
#include <set>
#include <string>
#include <vector>

#include "daemon/pipeline/disk_scanner.h"
#include "daemon/pipeline/live_source.h"
#include "daemon/pipeline/worker.h"
#include "daemon/state/background.h"

namespace flashcast {

/// The running pipelines. It keeps them in step with the configuration and the hardware, and
/// spreads them over its workers. Only the event loop calls it.
class DeviceSet {
 public:
  /// `after_poll` runs on the pipeline's worker.
  DeviceSet(EventLoop& loop, const Config& config, MessageSink& publisher, Background& background,
            std::function<void(Pipeline&)> after_poll);

  /// `live` is `source` itself if that is a disk of this host, and null for a replay.
  void add(const Disk& disk, std::unique_ptr<EventSource> source, LiveSource* live = nullptr,
           MemoryTier tier = MemoryTier::full);

  /// Starts tracing the wanted disks that have come, and stops for those that have gone, within
  /// the memory limit. A disk
  /// that cannot be traced is logged and listed in `problems()`; if `strict`, it throws instead.
  /// Returns false if the search for disks has not ended, and it should soon be called again.
  bool reconcile(Probes& probes, const streams::Tagger* tagger, bool strict);

  /// Closes and removes every pipeline.
  void close();

  /// Moves a pipeline from the busiest worker to the idlest, if the last second says that it helps.
  void rebalance();

  /// Each pipeline's worker waits while it is visited.
  void for_each(const std::function<void(Pipeline&)>& visit);
  /// Does nothing if there is no such device.
  void with(const std::string& name, const std::function<void(Pipeline&)>& visit);
  /// Every worker waits, so `change` may alter the configuration.
  void while_paused(const std::function<void()>& change);

  [[nodiscard]] std::size_t size() const { return devices_.size(); }
  [[nodiscard]] std::vector<std::string> problems() const {
    return {problems_.begin(), problems_.end()};
  }

 private:
  struct Device {
    Disk disk;
    std::unique_ptr<Pipeline> pipeline;
    LiveSource* live = nullptr;
    std::size_t worker = 0;
  };

  void start_tracing(Probes& probes, const streams::Tagger* tagger, const Disk& disk,
                     MemoryTier tier);
  /// Shares out the memory limit, and adds to the problems if some disks get nothing.
  std::map<std::string, MemoryTier> choose_tiers(WantedDisks& wanted) const;
  /// The one with the fewest devices, which may be a new one.
  std::size_t choose_worker();

  EventLoop& loop_;
  const Config& config_;
  MessageSink& publisher_;
  Background& background_;
  std::function<void(Pipeline&)> after_poll_;
  DiskScanner scanner_;
  std::map<std::string, Device> devices_;
  std::set<std::string> problems_;

  std::vector<std::unique_ptr<Worker>> workers_;  ///< Last, so that they stop first.
};

}  // namespace flashcast
