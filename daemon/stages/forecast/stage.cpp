// Lets applications know the next request's latency: it learns the forecast's model, and has the
// probes keep the live queue while anyone reads.

#include <nlohmann/json.hpp>

#include "agent/collectors/requests/live_queue.h"
#include "daemon/stages/forecast/forecast_writer.h"
#include "daemon/stages/forecast/queue_writer.h"
#include "daemon/stages/stage.h"
#include "model/forecast/forecast_learner.h"

namespace flashcast {
namespace {

class ForecastReport final : public SnapshotPart {
 public:
  explicit ForecastReport(bool is_live) : is_live_(is_live) {}

  void add_to_status(Json& status, bool /*with_names*/) const override {
    status["forecast"] = {{"live", is_live_}};
  }

 private:
  bool is_live_;
};

class ForecastStage final : public DeviceStage {
 public:
  explicit ForecastStage(StageContext& context)
      : context_(context),
        live_(context.feed.live_queue()),
        queue_page_(live_ == nullptr
                        ? nullptr
                        : std::make_unique<QueueWriter>(
                              context.config->runtime_dir, context.disk.name, live_->map(),
                              live_->lanes().size(), context.clock(), *context.services.files)),
        table_(context.config->runtime_dir, context.disk.name, live_ != nullptr, context.clock(),
               *context.services.files) {}

  void observe(std::span<const Event> events) override { learner_.follow(events); }

  void ask(EventDemand& demand) override {
    if (!is_leased()) return;
    const std::int64_t now_ns = context_.clock().now_ns();
    std::int64_t pause_ns = ForecastLearner::kPeriodNs;
    // Clients learn only from us that a request from before the lease has ended.
    if (live_->has_earlier_requests())
      pause_ns = std::min(pause_ns, (now_ns - leased_ns_) / 2 + 100'000);
    // A forecast page must follow requests that are not reported too.
    if (context_.readers.of(SharedKind::forecast) &&
        (is_busy_ || demand.requests == EventDemand::Requests::none))
      pause_ns = std::min(pause_ns, context_.config->poll_interval.count());
    demand.poll_by_ns = std::min(demand.poll_by_ns.value_or(now_ns + pause_ns), now_ns + pause_ns);
  }

  void refresh(const Poll& poll) override {
    constexpr std::chrono::milliseconds kUnreadInterval{100};
    if (const auto& unreported = poll.unreported_before_run;
        unreported && std::exchange(unreported_, sum_of(*unreported)) != sum_of(*unreported))
      learner_.note_gap();
    const QueueState queue = follow_lease();
    is_busy_ = queue.quiet_ns < context_.config->poll_interval.count();
    const bool is_read = context_.readers.of(SharedKind::forecast);
    if (!table_.is_due(poll.found_events || is_busy_ || context_.results.stalled_ns > 0,
                       is_read ? context_.config->poll_interval : kUnreadInterval))
      return;
    // This outlasts the requests of a hung drive, which are given up in the end.
    const auto stalled_ns = static_cast<float>(context_.results.stalled_ns);
    table_.refresh(model(), queue, stalled_ns > QueueModel::kStallNs ? stalled_ns : 0,
                   model_version());
  }

  void greet_reader() override {
    if (live_ == nullptr) return;
    follow_lease();
    queue_page_->answer_clients();
  }

  void tick() override {
    if (live_ == nullptr) return;
    queue_page_->tick();
    queue_page_->note_stall(context_.results.stalled_ns);
    if (is_leased()) queue_page_->answer_clients();  // In case its opening the page went unnoticed.
  }

  [[nodiscard]] bool has_reader(SharedKind kind) const override {
    return kind == SharedKind::forecast
               ? table_.file().has_reader()
               : kind == SharedKind::queue && queue_page_ && queue_page_->has_reader();
  }

  void describe(DeviceSnapshot& snapshot) const override {
    snapshot.add_problem(table_.file().problem());
    if (queue_page_) snapshot.add_problem(queue_page_->problem());
    snapshot.parts.push_back(std::make_shared<ForecastReport>(is_leased()));
  }

 private:
  [[nodiscard]] bool is_leased() const { return live_ != nullptr && live_->is_kept(); }
  const ForecastModel& model() { return learner_.model_at(context_.feed.now_ns()); }
  [[nodiscard]] std::uint64_t model_version() const {
    return context_.results.predictor->model_version();
  }

  /// Starts or stops the live queue, and brings its page up to date. Returns the queue.
  QueueState follow_lease() {
    const std::int64_t now_ns = context_.feed.now_ns();
    if (live_ == nullptr) return learner_.queue_at(now_ns);
    if (!context_.readers.of(SharedKind::queue) && !context_.readers.of(SharedKind::forecast)) {
      if (is_leased()) {
        queue_page_->withdraw();
        live_->stop();
      }
      return learner_.queue_at(now_ns);
    }
    if (!is_leased()) {
      live_->start();
      leased_ns_ = now_ns;
    }
    const fc_lane correction = live_->correction();
    const ForecastModel& latest = model();
    queue_page_->refresh(latest, learner_.edition(), correction, model_version());
    return client::read_lanes(live_->lanes(), correction, now_ns);
  }

  StageContext& context_;
  LiveQueue* live_;
  ForecastLearner learner_;
  std::unique_ptr<QueueWriter> queue_page_;  ///< Before the table, which says that there is one.
  ForecastWriter table_;
  std::uint64_t unreported_ = 0;  ///< When the latest run began.
  std::int64_t leased_ns_ = 0;
  bool is_busy_ = false;
};

}  // namespace

StageKind forecast_stage() { return {on_each_device<ForecastStage>}; }

}  // namespace flashcast
