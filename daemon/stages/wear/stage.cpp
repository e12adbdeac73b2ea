// Accounts for each drive's wear by cgroup, and advises on where workloads should lie.

#include <nlohmann/json.hpp>

#include "daemon/stages/stage.h"
#include "daemon/stages/wear/report.h"
#include "daemon/stages/wear/settings.h"
#include "daemon/stages/wear/wear_account.h"

namespace flashcast {
namespace {

struct WearReading {
  std::optional<Wear> wear;
  std::string problem;
};

WearReading read_wear(const std::filesystem::path& folder, const Disk& disk) {
  WearReading reading;
  reading.problem = failure_of([&] { reading.wear = load_wear(folder, disk); });
  return reading;
}

class DeviceWear final : public DeviceStage {
 public:
  explicit DeviceWear(StageContext& context)
      : context_(context), account_(context), errand_(*context.services.files) {
    take(read_wear(context.settings<WearSettings>().wear_dir, context.disk));
  }

  void observe(std::span<const Event> events) override { account_.observe(events); }

  void count() override {
    for (const UnreportedLoad& load : context_.counters.unreported) account_.add(load);
    context_.counters.unreported.clear();
  }

  void tick() override {
    errand_.run([folder = context_.settings<WearSettings>().wear_dir,
                 disk = context_.disk] { return read_wear(folder, disk); },
                [this](const WearReading& reading) { take(reading); });
    account_.tick();
    // A device's first figures do not wait for the end of a period.
    constexpr std::uint64_t kSettledTicks = 10;
    if (++ticks_ == 1 || ticks_ == kSettledTicks) end_period();
  }

  void end_period() override {
    auto measured = std::make_shared<WearMeasurement>();
    measured->drive = account_.measure();
    measured->drive.healthy = context_.results.drive_is_well;
    measured_ = std::move(measured);
  }

  void describe(DeviceSnapshot& snapshot) const override {
    snapshot.add_problem(problem_);
    account_.save().describe(snapshot);
    if (measured_) snapshot.parts.push_back(measured_);
  }

  void close() override { account_.close(); }

 private:
  void take(const WearReading& reading) {
    problem_ = reading.problem;
    if (problem_.empty()) context_.results.wear = reading.wear;
  }

  StageContext& context_;
  WearAccount account_;
  Errand errand_;
  std::string problem_;
  std::shared_ptr<const WearMeasurement> measured_;
  std::uint64_t ticks_ = 0;
};

class WearStage final : public Stage {
 public:
  explicit WearStage(StageHost& host) : config_(host.config) {}

  std::unique_ptr<DeviceStage> follow(StageContext& context) override {
    return std::make_unique<DeviceWear>(context);
  }

  /// Advises anew when a drive has been measured again, or has left.
  void review(const Snapshot& snapshot, MessageSink& messages) override {
    std::vector<std::shared_ptr<const WearMeasurement>> measured;
    for (const Snapshot::Device& device : snapshot.devices) {
      if (auto part = device.latest->find<WearMeasurement>()) measured.push_back(std::move(part));
    }
    if (measured == measured_) return;
    measured_ = std::move(measured);
    auto report = std::make_shared<PlacementReport>();
    PoolAdvice& advice = report->advice;
    advice.unix_s = unix_seconds();
    for (const auto& part : measured_) advice.drives.push_back(part->drive);
    note_finished_moves(advice.drives);
    advice.hints = hints_.advise(advice.drives, config_.of<WearSettings>());
    report_ = std::move(report);
    announce(messages);
  }

  void announce(MessageSink& messages) override {
    for (std::size_t i = 0; i < report_->advice.drives.size(); ++i) {
      DeviceTopics topics(messages, report_->advice.drives[i].name);
      if (topics.has_subscriber("placement"))
        topics.publish("placement", placement_json(report_->advice, i));
    }
  }

  void describe(Snapshot& snapshot) const override { snapshot.parts.push_back(report_); }

 private:
  const Config& config_;
  placement::HintKeeper hints_{3};
  std::vector<std::shared_ptr<const WearMeasurement>> measured_;
  std::shared_ptr<const PlacementReport> report_ = std::make_shared<PlacementReport>();
};

}  // namespace

StageKind wear_stage() { return {start_stage<WearStage>, wear_keys(), complete_wear}; }

}  // namespace flashcast
