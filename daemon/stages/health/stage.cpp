// Watches for a drive that is slower than it used to be, or has stopped answering.

#include <nlohmann/json.hpp>

#include "base/process/log.h"
#include "daemon/stages/health/report.h"
#include "daemon/stages/stage.h"
#include "daemon/state/background_save.h"
#include "model/health/stall_watch.h"

namespace flashcast {
namespace {

struct AlertSettings {
  bool enabled = true;
  double tolerance = SlowdownDetector::kDefaultTolerance;
  std::optional<std::chrono::nanoseconds> least_past;
};

class HealthStage final : public DeviceStage {
 public:
  explicit HealthStage(StageContext& context)
      : context_(context),
        detector_(context.state.load_reference().value_or(LoadReference())),
        save_(context.disk.name, *context.services.idle, context.clock(),
              [this] {
                return [state = context_.state, reference = detector_.reference()] {
                  state.save(reference);
                };
              }),
        saved_ns_(context.clock().now_ns()) {}

  void observe(std::span<const Event> events) override {
    const Predictor& predictor = *context_.results.predictor;
    stall_.observe(events, predictor.in_flight().count());
    const auto& settings = context_.settings<AlertSettings>();
    if (!settings.enabled) return;
    detector_.set_tolerance(settings.tolerance);
    // A trace has no other past than its own start, however short that is.
    const std::chrono::duration<double> least_past =
        settings.least_past.value_or(std::chrono::minutes(context_.is_live() ? 1 : 0));
    detector_.set_least_past(least_past.count());
    has_news_ |= detector_.observe(predictor.outcomes());
  }

  void refresh(const Poll& /*poll*/) override {
    context_.results.stalled_ns = stall_.stalled_ns(context_.feed.now_ns());
    context_.results.drive_is_well = !stall_.is_hung() && !is_slow();
    tell_news();
  }

  void tick() override {
    has_news_ |= detector_.expire(context_.feed.now_ns());
    context_.results.judgement = detector_.take_judgement();
    tell_news();
    save_if_due();
    if (stall_.is_hung() != std::exchange(said_hung_, stall_.is_hung())) {
      log::warning("{}: the drive {}", context_.disk.name,
                   said_hung_ ? "has stopped answering" : "answers again");
    }
  }

  void announce() override {
    if (context_.topics.has_subscriber("alert"))
      context_.topics.publish("alert", {{"alerts", report()->alerts_json()}});
  }

  void describe(DeviceSnapshot& snapshot) const override {
    if (stall_.is_hung()) snapshot.add_problem("the drive has stopped answering");
    snapshot.has_alert |= is_slow();
    save_.describe(snapshot);
    snapshot.parts.push_back(report());
  }

  void close() override {
    if (detector_.reference().known_classes() > 0) save_.request();
    save_.close();
  }

 private:
  [[nodiscard]] std::optional<Slowdown> alert(Op op) const {
    return context_.settings<AlertSettings>().enabled ? detector_.alert(op) : std::nullopt;
  }

  [[nodiscard]] bool is_slow() const {
    return std::ranges::any_of(kPredictedOps, [&](Op op) { return alert(op).has_value(); });
  }

  /// Of each alert that was raised or cleared.
  void tell_news() {
    if (!std::exchange(has_news_, false)) return;
    announce();
    for (const Op op : kPredictedOps) {
      if (const std::optional<Slowdown> slowdown = alert(op))
        log::warning("{}: slow drive: {}", context_.disk.name, describe_slowdown(op, *slowdown));
    }
    if (!is_slow()) log::info("{}: the drive is back to its usual speed", context_.disk.name);
  }

  void save_if_due() {
    constexpr std::int64_t kSaveEveryNs = 60'000'000'000;
    // Only what was learned, or the saves' own writes would keep a traced disk awake for ever.
    if (context_.clock().now_ns() - saved_ns_ >= kSaveEveryNs &&
        detector_.windows_learned() != windows_saved_ &&
        detector_.reference().known_classes() > 0) {
      saved_ns_ = context_.clock().now_ns();
      windows_saved_ = detector_.windows_learned();
      save_.request();
    }
    save_.poll();
  }

  [[nodiscard]] std::shared_ptr<HealthReport> report() const {
    auto report = std::make_shared<HealthReport>();
    for (const Op op : kPredictedOps) report->alerts[op] = alert(op);
    report->now_ns = context_.feed.now_ns();
    report->unix_s = context_.clock().unix_s();
    report->reference_classes = detector_.reference().known_classes();
    return report;
  }

  StageContext& context_;
  SlowdownDetector detector_;
  StallWatch stall_;
  BackgroundSave save_;
  std::int64_t saved_ns_;
  std::uint64_t windows_saved_ = 0;
  bool has_news_ = false;
  bool said_hung_ = false;
};

}  // namespace

StageKind health_stage() {
  return {on_each_device<HealthStage>,
          KeysOf<AlertSettings>()
              .reloaded("alerts.enabled", &AlertSettings::enabled, &ConfigValue::boolean)
              .reloaded("alerts.tolerance", &AlertSettings::tolerance, number_from(1.1, 100))
              .reloaded("alerts.least_past", &AlertSettings::least_past,
                        duration_from(std::chrono::seconds(1), std::chrono::hours(24 * 7)))
              .list()};
}

}  // namespace flashcast
