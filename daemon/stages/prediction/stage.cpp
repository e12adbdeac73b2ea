// Predicts each request that the budget allows, publishes that, and refits the model.

#include <nlohmann/json.hpp>

#include "base/process/log.h"
#include "daemon/stages/prediction/cpu_budget.h"
#include "daemon/stages/prediction/report.h"
#include "daemon/stages/prediction/settings.h"
#include "daemon/stages/stage.h"

namespace flashcast {
namespace {

LearningSettings learning_in(const Config& config, MemoryTier tier) {
  constexpr std::size_t kLeanSampleRows = 8192;
  LearningSettings learning = config.of<PredictionSettings>().learning;
  if (tier != MemoryTier::full)
    learning.sample_rows = std::min(learning.sample_rows, kLeanSampleRows);
  return learning;
}

std::uint64_t prediction_bytes(const Config& config, MemoryTier tier) {
  // A row's features and about 32 bytes more, in three samples: the one that fills, the one that
  // waits for its retrain, and the learner's.
  const LearningSettings learning = learning_in(config, tier);
  return 3 * learning.sample_rows * (learning.features.size() * sizeof(FeatureCode) + 32);
}

Predictor restore_predictor(StageContext& context) {
  const LearningSettings learning = learning_in(*context.config, context.tier);
  std::optional<LatencyModel> stored = context.state.load_model();
  if (const auto& first = context.settings<PredictionSettings>().first_model; first && !stored)
    stored = *first;
  Predictor predictor(columns_for(learning, stored ? &*stored : nullptr), learning.sample_rows);
  if (stored)
    predictor.set_model(std::make_shared<BoundModel>(std::move(*stored), predictor.columns()));
  return predictor;
}

class PredictionStage final : public DeviceStage {
 public:
  explicit PredictionStage(StageContext& context)
      : context_(context),
        predictor_(restore_predictor(context)),
        retrainer_(context.disk.name, learning_in(*context.config, context.tier), predictor_,
                   context.state, *context.services.idle, context.clock()) {
    context.results.predictor = &predictor_;
    const std::uint64_t version = predictor_.model_version();
    log::info("{}: {} {}, with {}", context.disk.name, context.is_live() ? "tracing" : "playing",
              context.disk.identity,
              version == 0 ? "a moving average until the first retrain"
                           : fmt::format("stored model version {}", version));
  }

  void observe(std::span<const Event> events) override {
    // Unless someone needs every request, the feed gives only the runs that were afforded.
    const bool gets_all = wants_all() || context_.demand.requests == EventDemand::Requests::all;
    if (!gets_all || can_afford_predicting()) {
      predictor_.process(events);
      budget_.count(predictor_.predictions().size());
    } else {
      predictor_.pass_over(events);
      if (context_.wants_each_request && !std::exchange(said_sampling_, true)) {
        log::info(
            "{}: while there is no time for every request, a sample is predicted; see cpu.budget",
            context_.disk.name);
      }
    }
    context_.topics.publish(predictor_);
  }

  void ask(EventDemand& demand) override {
    if (wants_all()) {
      demand.raise_to(EventDemand::Requests::all);
    } else if (can_afford_predicting()) {
      demand.raise_to(EventDemand::Requests::for_now);
    } else {
      demand.poll_by_ns = budget_.next_run_ns();
    }
    demand.disk_usage |= uses_disk_usage_;
  }

  void refresh(const Poll& poll) override {
    if (const auto& unreported = poll.unreported_before_run) {
      predictor_.note_unreported(*unreported);
      if (std::exchange(unreported_at_run_, sum_of(*unreported)) != sum_of(*unreported))
        predictor_.start_run(context_.feed.now_ns());
    }
    const std::uint64_t retrains = retrainer_.history().retrains();
    if (std::exchange(retrains_announced_, retrains) != retrains) announce();
  }

  void count() override { predictor_.note_unreported(context_.counters.requests.unreported); }
  void tick() override { retrainer_.tick(); }
  void end_period() override { retrainer_.retrain(); }
  void close() override { retrainer_.close(); }

  void announce() override {
    if (context_.topics.has_subscriber("model"))
      context_.topics.publish("model",
                              PredictionReport(predictor_, retrainer_.history()).model_json());
  }

  void describe(DeviceSnapshot& snapshot) const override {
    snapshot.add_problem(retrainer_.history().retrain_problem);
    retrainer_.save().describe(snapshot);
    snapshot.parts.push_back(std::make_shared<PredictionReport>(predictor_, retrainer_.history()));
  }

 private:
  [[nodiscard]] bool wants_all() const {
    return context_.wants_each_request ||
           context_.settings<PredictionSettings>().unwatched_cpu_budget >= 1;
  }

  bool can_afford_predicting() {
    constexpr double kNearlyFull = 0.75;
    const auto& settings = context_.settings<PredictionSettings>();
    budget_.charge(context_.cpu_ns - std::exchange(charged_ns_, context_.cpu_ns));
    return budget_.allows(
        context_.clock().now_ns(),
        context_.wants_each_request ? settings.cpu_budget : settings.unwatched_cpu_budget,
        context_.feed.fill() > kNearlyFull);
  }

  StageContext& context_;
  Predictor predictor_;
  Retrainer retrainer_;
  bool uses_disk_usage_ = std::ranges::any_of(
      predictor_.columns(), [](const std::string& name) { return name.starts_with("disk_usage"); });
  CpuBudget budget_;
  std::int64_t charged_ns_ = 0;
  std::uint64_t unreported_at_run_ = 0;  ///< When the latest run began.
  std::uint64_t retrains_announced_ = 0;
  bool said_sampling_ = false;
};

}  // namespace

StageKind prediction_stage() {
  return {on_each_device<PredictionStage>, prediction_keys(), complete_prediction,
          prediction_bytes};
}

}  // namespace flashcast
