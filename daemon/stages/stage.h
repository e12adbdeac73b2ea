#pragma once

// The interface of every stage. docs/architecture.md says how to add one.

#include <memory>
#include <optional>
#include <span>

#include "daemon/config/config_key.h"
#include "daemon/snapshot/snapshot.h"
#include "daemon/stages/context.h"

namespace flashcast {

/// A stage's work for one device. It is made and closed on the event loop, where it may use files.
/// Everything between runs on the device's worker, and leaves files to the context's jobs. Each
/// call goes to the stages in the order of their list.
class DeviceStage {
 public:
  struct Poll {
    bool found_events = false;
    /// If a run of requests has just begun: how many had given no Issue before it.
    std::optional<PerOp<std::uint64_t>> unreported_before_run;
  };

  virtual ~DeviceStage() = default;

  /// For each batch of events.
  virtual void observe(std::span<const Event> /*events*/) {}
  /// Adds what it needs to hear of until the next poll.
  virtual void ask(EventDemand& /*demand*/) {}
  /// At the end of each poll, whether or not it found events.
  virtual void refresh(const Poll& /*poll*/) {}
  /// After the context's counters have been brought up to date: before each tick and snapshot.
  virtual void count() {}
  /// Once a second.
  virtual void tick() {}
  /// Once in each `retrain_every`.
  virtual void end_period() {}
  /// Publishes its topics' present state again, for subscribers that are new.
  virtual void announce() {}
  /// When an application has opened one of the device's shared files.
  virtual void greet_reader() {}
  /// Whether that file is this stage's, and an application has it open.
  [[nodiscard]] virtual bool has_reader(SharedKind /*kind*/) const { return false; }
  /// Adds its part, and its problems.
  virtual void describe(DeviceSnapshot& snapshot) const = 0;
  /// Saves. Nothing else follows.
  virtual void close() {}
};

struct HostNames;

/// A stage's work for the host as a whole. All of it runs on the event loop.
class Stage {
 public:
  virtual ~Stage() = default;

  /// When tracing begins, before any device is followed; never in a replay. `names` lasts until
  /// `close`.
  virtual void open(const PipelineServices& /*services*/, HostNames& /*names*/) {}
  /// Null if it has nothing to do for that device. `context` outlives the result.
  virtual std::unique_ptr<DeviceStage> follow(StageContext& context) = 0;
  /// The same for a volume, which has counters but no events.
  virtual std::unique_ptr<DeviceStage> follow_volume(StageContext& /*context*/) { return nullptr; }

  /// Once a second, before the devices' tick.
  virtual void tick() {}
  /// After the devices' tick, and after the end of their period.
  virtual void review(const Snapshot& /*snapshot*/, MessageSink& /*messages*/) {}
  /// After the devices' part of each snapshot, before `describe`.
  virtual void catch_up() {}
  virtual void announce(MessageSink& /*messages*/) {}
  virtual void describe(Snapshot& /*snapshot*/) const {}
  /// The reply to a control request, if that is this stage's. It throws an Error for a bad one.
  [[nodiscard]] virtual std::optional<std::string> answer(const Json& /*request*/,
                                                          const Snapshot& /*snapshot*/,
                                                          bool /*with_names*/) const {
    return std::nullopt;
  }
  /// Saves, after the devices have. Nothing else follows.
  virtual void close() {}
};

class Collectors;

/// What a Stage is made from. The daemon has no other thread yet, and still has its capabilities.
struct StageHost {
  const Config& config;                    ///< It outlives the stage, and a reload changes it.
  const Collectors* collectors = nullptr;  ///< Null in a replay.
  /// A stage sets it if it was lent CAP_SYS_ADMIN. The daemon then refuses to run with that.
  bool used_administration = false;
};

/// What a stage's folder gives to the list in stages.cpp.
struct StageKind {
  std::unique_ptr<Stage> (*start)(StageHost& host);
  std::vector<ConfigKey> keys{};
  /// Fills in and checks its settings, once all keys are set. It may be called again.
  void (*complete)(Config& config) = nullptr;
  /// What it takes for one busy device, if that is more than a mebibyte.
  std::uint64_t (*most_bytes)(const Config& config, MemoryTier tier) = nullptr;
  bool needs_that_for_volumes = false;
};

std::span<const StageKind> stage_kinds();

using Stages = std::vector<std::unique_ptr<Stage>>;

Stages start_stages(StageHost& host);

template <typename Made>
std::unique_ptr<Stage> start_stage(StageHost& host) {
  return std::make_unique<Made>(host);
}

/// A `start` for a stage that has no work for the host as a whole.
template <typename ForDevice>
std::unique_ptr<Stage> on_each_device(StageHost& /*host*/) {
  struct Plain final : Stage {
    std::unique_ptr<DeviceStage> follow(StageContext& context) override {
      return std::make_unique<ForDevice>(context);
    }
  };
  return std::make_unique<Plain>();
}

}  // namespace flashcast
