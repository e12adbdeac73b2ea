#pragma once

#include <memory>
#include <optional>

#include "agent/devices/wear.h"
#include "base/process/clock.h"
#include "daemon/config/config.h"
#include "daemon/feeds/event_feed.h"
#include "daemon/snapshot/readers.h"
#include "daemon/state/job_runner.h"
#include "daemon/state/state_store.h"
#include "daemon/topics/device_topics.h"
#include "model/health/slowdown_detector.h"
#include "model/waits.h"

namespace flashcast {

enum class MemoryTier {
  full,
  lean,  ///< Small rings, sample and history, and no stream advice.
  none   ///< It is not traced.
};

/// What a pipeline gets from outside: the daemon's own parts, or a test's. The runners may be one.
struct PipelineServices {
  MessageSink& messages;
  const Clock& clock;
  std::shared_ptr<JobRunner> idle;    ///< For retrains and saves. It may be starved for minutes.
  std::shared_ptr<JobRunner> trials;  ///< The same, for the stream trials. A replay waits for them.
  std::shared_ptr<JobRunner> files;   ///< For quick writes to the runtime folder.
  std::shared_ptr<JobRunner> readings;  ///< For sysfs and statvfs, which a hung drive can hold up.
};

/// What a stage leaves for those that follow it in the list.
struct StageResults {
  Predictor* predictor = nullptr;  ///< With the present batch's outcomes. A volume has none.
  const PerOp<LatencyStats>* last_second = nullptr;
  SlowdownDetector::Judgement judgement{};  ///< Of the last second.
  std::int64_t stalled_ns = 0;              ///< For how long the drive has not answered.
  bool drive_is_well = true;                ///< It is neither hung nor slow.
  /// Why its writes have no read ages, in words that can follow "because". Empty if they have.
  std::string why_no_read_ages{};
  std::optional<Wear> wear{};  ///< What the drive's logs last said.
  bool has_waits = false;
  std::shared_ptr<const WaitSpan> waits{};  ///< The whole host's in the last second; may be null.
};

/// What one device's stages share.
struct StageContext {
  Disk disk;
  EventFeed& feed;
  std::shared_ptr<const Config> config;  ///< A reload replaces it, between two polls.
  PipelineServices services;
  MemoryTier tier = MemoryTier::full;
  DriveState state{config->state_dir, disk.identity};
  DeviceTopics topics{services.messages, disk.name};

  Counters counters{};
  EventDemand demand{};  ///< What the stages last asked for, together.
  Readers readers{};
  bool wants_each_request =
      false;                ///< It has a subscriber to each, or a reader of its stream table.
  std::int64_t cpu_ns = 0;  ///< That its polls and counting have taken.
  StageResults results{};

  [[nodiscard]] bool is_watched() const { return wants_each_request || readers.any(); }
  /// Otherwise it is a trace.
  [[nodiscard]] bool is_live() const { return !disk.paths.empty(); }
  [[nodiscard]] bool is_lean() const { return tier == MemoryTier::lean; }
  [[nodiscard]] const Clock& clock() const { return services.clock; }
  template <typename Settings>
  [[nodiscard]] const Settings& settings() const {
    return config->of<Settings>();
  }
};

}  // namespace flashcast
