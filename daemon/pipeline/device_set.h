#pragma once

#include <map>
#include <memory>
#include <set>
#include <string>
#include <vector>

#include "daemon/pipeline/live_source.h"
#include "daemon/pipeline/pipeline.h"
#include "daemon/serve/event_loop.h"

namespace flashcast {

/// The running pipelines. It keeps them in step with the configuration and the hardware.
class DeviceSet {
 public:
  /// `on_events` is called when a source that was asked for a wake-up has one.
  DeviceSet(EventLoop& loop, const Config& config, Publisher& publisher, Background& background,
            std::function<void()> on_events);

  /// `live` is `source` itself if that is a disk of this host, and null for a replay.
  void add(const Disk& disk, std::unique_ptr<Source> source, LiveSource* live = nullptr);

  /// Starts tracing the wanted disks that have come, and stops for those that have gone. A disk
  /// that cannot be traced is logged and listed in `problems()`; if `strict`, it throws instead.
  void reconcile(Probes& probes, bool strict);

  /// Closes and removes every pipeline.
  void close();

  void request_wakeups(bool wanted);

  template <typename Visit>
  void for_each(Visit visit) const {
    for (const auto& [name, device] : devices_) visit(*device.pipeline);
  }

  [[nodiscard]] std::size_t size() const { return devices_.size(); }
  [[nodiscard]] std::vector<std::string> problems() const {
    return {problems_.begin(), problems_.end()};
  }

 private:
  struct Device {
    Disk disk;
    std::unique_ptr<Pipeline> pipeline;
    LiveSource* live = nullptr;
    std::optional<ReadWatch> watch;
  };

  std::map<std::string, Disk> find_wanted(bool strict, std::set<std::string>& problems);
  void start_tracing(Probes& probes, const Disk& disk);

  EventLoop& loop_;
  const Config& config_;
  Publisher& publisher_;
  Background& background_;
  std::function<void()> on_events_;
  DiskFinder finder_;
  std::map<std::string, Device> devices_;
  std::set<std::string> problems_;
  std::set<std::string> explained_;
};

}  // namespace flashcast
