// Keeps the page from which applications read the next request's latency.

#include "daemon/stages/stage.h"
#include "daemon/stages/forecast/forecast_writer.h"

namespace flashcast {
namespace {

class ForecastStage final : public DeviceStage {
 public:
  explicit ForecastStage(StageContext& context)
      : context_(context),
        writer_(context.config->runtime_dir, context.disk.name, context.clock(),
                *context.services.files) {}

  void observe(std::span<const Event> /*events*/) override {
    writer_.note(context_.results.predictor->predictions());
  }

  void refresh(const Poll& poll) override {
    constexpr std::chrono::milliseconds kUnreadInterval{100};
    writer_.refresh(*context_.results.predictor, context_.feed.now_ns(),
                    context_.results.stalled_ns, poll.found_events,
                    context_.has_reader ? context_.config->poll_interval : kUnreadInterval);
  }

  [[nodiscard]] bool has_reader() const override { return writer_.has_reader(); }

  void describe(DeviceSnapshot& snapshot) const override {
    snapshot.add_problem(writer_.problem());
  }

 private:
  StageContext& context_;
  ForecastWriter writer_;
};

}  // namespace

StageKind forecast_stage() { return {on_each_device<ForecastStage>}; }

}  // namespace flashcast
