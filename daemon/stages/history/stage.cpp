// Keeps who used each device and when it was slow, and answers `who`, `explain` and `history`.

#include <deque>
#include <nlohmann/json.hpp>
#include <set>

#include "base/process/usage.h"
#include "daemon/stages/history/episodes.h"
#include "daemon/stages/history/report.h"
#include "daemon/stages/history/settings.h"
#include "daemon/stages/stage.h"
#include "daemon/state/history_keeper.h"
#include "history/queries.h"

namespace flashcast {
namespace {

std::size_t history_limit(MemoryTier tier) {
  return tier == MemoryTier::full ? history::History::kDefaultBytes : std::size_t{2} << 20;
}

/// The log is as large again, and the runtime folder is memory.
std::uint64_t history_bytes(const Config& /*config*/, MemoryTier tier) {
  return 2 * history_limit(tier);
}

/// The event loop writes it, and the workers read it.
struct SharedWaits {
  std::atomic<double> mean_ns = 0;
  std::atomic<double> pressure = 0;
};

/// What a drive leaves behind when it is no longer traced.
struct GoneDrive {
  Disk disk;
  history::Past past;
};

class DeviceHistory final : public DeviceStage {
 public:
  DeviceHistory(StageContext& context, const SharedWaits& waits, EpisodeWatch& episodes,
                std::deque<GoneDrive>& gone)
      : context_(context),
        waits_(waits),
        episodes_(episodes),
        gone_(gone),
        keeper_(context.disk.name, context.config->runtime_dir, context.state,
                {*context.services.idle, *context.services.files}, context.clock(),
                history_limit(context.tier)) {}

  /// A fast replay can bring more sources in a second than it remembers the names of.
  void observe(std::span<const Event> /*events*/) override {
    constexpr std::size_t kMostUnnamedSources = 2048;
    if (!context_.is_live() && context_.counters.by_source.size() > kMostUnnamedSources) count();
  }

  void count() override {
    keeper_.take(context_.counters.by_source,
                 [this](SourceKey key) { return context_.feed.names().source(key); });
    keep_episodes(false);
  }

  void tick() override {
    keeper_.set_saving(context_.settings<HistorySettings>().saves);
    keeper_.tick(*context_.results.last_second, context_.results.judgement,
                 {waits_.mean_ns, waits_.pressure});
  }

  void describe(DeviceSnapshot& snapshot) const override {
    snapshot.add_problem(keeper_.problem());
    keeper_.save().describe(snapshot);
    auto report = std::make_shared<HistoryReport>();
    report->past = keeper_.past();
    report->last_second = keeper_.last_second();
    report->bytes = keeper_.bytes();
    report->is_of_volume = context_.disk.volume.has_value();
    report->counters.push_back(keeper_.counters(history::View::cgroup));
    report->counters.push_back(keeper_.counters(history::View::container));
    if (context_.settings<HistorySettings>().names_in_metrics)
      report->counters.push_back(keeper_.counters(history::View::process));
    snapshot.parts.push_back(std::move(report));
  }

  void close() override {
    keep_episodes(true);
    keeper_.close(*context_.results.last_second);
    // Their histories come out of the memory that is planned for the program and its queries.
    constexpr std::size_t kMostGone = 4;
    gone_.push_back({context_.disk, keeper_.past()});
    if (gone_.size() <= kMostGone) return;
    // Volumes come and go with snapshots and containers, but a drive that has gone is news.
    const auto volume = std::ranges::find_if(
        gone_, [](const GoneDrive& each) { return each.disk.volume.has_value(); });
    gone_.erase(volume != gone_.end() ? volume : gone_.begin());
  }

 private:
  void keep_episodes(bool is_closing) {
    keeper_.set_saving(context_.settings<HistorySettings>().saves);
    for (const history::Episode& episode : episodes_.take(context_.disk.name, is_closing))
      keeper_.note(episode);
  }

  StageContext& context_;
  const SharedWaits& waits_;
  EpisodeWatch& episodes_;
  std::deque<GoneDrive>& gone_;  ///< The event loop's.
  HistoryKeeper keeper_;
};

class HistoryStage final : public Stage {
 public:
  explicit HistoryStage(StageHost& host)
      : config_(host.config), is_live_(host.collectors != nullptr) {}

  std::unique_ptr<DeviceStage> follow(StageContext& context) override {
    std::erase_if(gone_,
                  [&](const GoneDrive& drive) { return drive.disk.name == context.disk.name; });
    return std::make_unique<DeviceHistory>(context, waits_, episodes_, gone_);
  }
  std::unique_ptr<DeviceStage> follow_volume(StageContext& context) override {
    forget_oldest_volumes(context.config->state_dir);
    return follow(context);
  }

  void review(const Snapshot& snapshot, MessageSink& messages) override {
    if (std::exchange(has_ticked_, false))
      episodes_.review(
          snapshot, messages,
          config_.may_publish_names() ? history::Names::shown : history::Names::withheld);
    decltype(ever_under_) now;
    for (const Snapshot::Device& device : snapshot.volumes) {
      const Disk& disk = device.latest->disk;
      std::set<std::string>& disks = now[disk.identity] = std::move(ever_under_[disk.identity]);
      disks.insert(disk.volume->disks.begin(), disk.volume->disks.end());
    }
    ever_under_ = std::move(now);
  }

  void describe(Snapshot& snapshot) const override {
    episodes_.describe(snapshot);
    if (!snapshot.volumes.empty())
      snapshot.parts.push_back(std::make_shared<AddedTimeReport>(snapshot, unix_nanoseconds()));
  }

  void tick() override {
    has_ticked_ = true;
    if (!is_live_) return;
    waits_.mean_ns = run_queue_.mean_wait_ns();
    waits_.pressure = run_queue_.pressure();
  }

  [[nodiscard]] std::optional<std::string> answer(const Json& request, const Snapshot& snapshot,
                                                  bool with_names) const override {
    if (!is_history_command(request.value("command", Json()))) return std::nullopt;
    HistoryFacts facts{.now_unix_ns = unix_nanoseconds(),
                       .names = with_names ? history::Names::shown : history::Names::withheld};
    facts.why_no_sources = snapshot.why_without("sources");
    facts.why_no_volumes = snapshot.why_without("volumes");
    if (snapshot.waits) {
      facts.waits = snapshot.waits->past;
    } else {
      facts.why_no_waits = is_live_ ? "waits are not measured: " + snapshot.why_without("waits")
                                    : "a replay has no waits";
    }
    facts.ongoing = episodes_.ongoing();
    for (const auto* list : {&snapshot.devices, &snapshot.volumes}) {
      for (const Snapshot::Device& device : *list) {
        Disk disk = device.latest->disk;
        if (const auto known = ever_under_.find(disk.identity); known != ever_under_.end())
          disk.volume->disks.assign(known->second.begin(), known->second.end());
        facts.devices[disk.name] = {device.latest->find<HistoryReport>()->past, disk};
        if (device.is_stuck) facts.warnings.push_back(snapshot.describe_stuck(device));
      }
    }
    for (const GoneDrive& drive : gone_)
      facts.devices[drive.disk.name] = {drive.past, drive.disk, true};
    return to_text(answer_from_history(request, facts));
  }

 private:
  const Config& config_;
  bool is_live_;
  bool has_ticked_ = false;  ///< Since the last review.
  EpisodeWatch episodes_;
  RunQueueWatch run_queue_;
  SharedWaits waits_;
  std::deque<GoneDrive> gone_;
  /// By a volume's identity. A drive that has been taken out of an array still explains its past.
  std::map<std::string, std::set<std::string>> ever_under_;
};

}  // namespace

StageKind history_stage() {
  using Settings = HistorySettings;
  return {.start = start_stage<HistoryStage>,
          .keys = KeysOf<Settings>()
                      .reloaded("history.save", &Settings::saves, &ConfigValue::boolean)
                      .reloaded("sources.names_in_metrics", &Settings::names_in_metrics,
                                &ConfigValue::boolean)
                      .list(),
          .most_bytes = history_bytes,
          .needs_that_for_volumes = true};
}

}  // namespace flashcast
