#include "tests/support/in_runs.h"

#include <map>

#include "daemon/stages/health/report.h"
#include "daemon/stages/streams/settings.h"
#include "daemon/stages/wear/settings.h"
#include "tests/support/fakes.h"
#include "tests/support/synthetic.h"

namespace flashcast::testing {
namespace {

class RunFeed final : public EventFeed {
 public:
  RunFeed(FakeClock& clock, bool harsh) : clock_(clock), harsh_(harsh) {}

  void happen(const Event& event, Counters& counters) {
    counter_.count({&event, 1}, counters);
    if (const auto* issue = std::get_if<Issue>(&event)) {
      clock_.time_ns = issue->request.time_ns;
      in_flight_[issue->slot] = {issue->request, reporting_};
      if (reporting_) waiting_.push_back(event);
      unreported_[issue->request.op] += reporting_ ? 0 : 1;
      counters.requests.unreported = unreported_;
      if (harsh_ && reporting_ && ++reported_ % 1024 == 0) {
        reporting_ = false;
        paused_until_ns_ = clock_.time_ns + 250'000'000;
      }
      return;
    }
    const auto* completion = std::get_if<Completion>(&event);
    const auto* lost = std::get_if<Unmatched>(&event);
    if (completion == nullptr && lost == nullptr) return;
    clock_.time_ns = completion != nullptr ? completion->time_ns : lost->time_ns;
    if (in_flight_.extract(completion != nullptr ? completion->slot : lost->slot).mapped().second)
      waiting_.push_back(event);
  }

  [[nodiscard]] std::size_t waiting() const { return waiting_.size(); }

  Backlog drain(std::vector<Event>& events, Counters& /*counters*/) override {
    events = std::exchange(waiting_, {});
    return events.empty() ? Backlog::none : Backlog::soon;
  }

  std::optional<PerOp<std::uint64_t>> steer(const EventDemand& wanted,
                                            std::vector<Event>& events) override {
    if (clock_.time_ns < paused_until_ns_) return std::nullopt;
    const bool was_reporting =
        std::exchange(reporting_, wanted.requests != EventDemand::Requests::none);
    if (was_reporting || !reporting_) return std::nullopt;
    for (auto& [slot, request] : in_flight_) {
      if (!std::exchange(request.second, true)) events.emplace_back(Adopted{request.first, slot});
    }
    return unreported_;
  }

  Namer& names() override { return namer_; }
  [[nodiscard]] std::int64_t now_ns() const override { return clock_.time_ns; }

 private:
  FakeClock& clock_;
  bool harsh_;
  std::uint64_t reported_ = 0;
  std::int64_t paused_until_ns_ = 0;
  EventCounter counter_;
  std::map<Slot, std::pair<Request, bool>> in_flight_;  ///< With whether it was reported.
  std::vector<Event> waiting_;
  PerOp<std::uint64_t> unreported_;
  FakeNames namer_;
  bool reporting_ = true;
};

}  // namespace

std::optional<Slowdown> alert_of(const Pipeline& pipeline, Op op) {
  return pipeline.snapshot()->find<HealthReport>()->alerts[op];
}

void play_in_runs(std::span<const TracedRequest> trace,
                  const std::function<bool(Pipeline&)>& each_poll, bool harsh) {
  const ScratchDirectory folder;
  Config config;
  config.state_dir = config.runtime_dir = config.of<WearSettings>().wear_dir = folder.path();
  config.of<StreamSettings>().policy = {};
  FakeClock clock;
  clock.time_ns = trace.front().request.time_ns;
  CollectedMessages messages;
  const auto jobs = std::make_shared<InlineJobs>();
  auto owned = std::make_unique<RunFeed>(clock, harsh);
  RunFeed& feed = *owned;
  StageHost host{config};
  const Stages stages = start_stages(host);
  Pipeline pipeline({.name = "runs", .identity = "runs"}, std::move(owned),
                    std::make_shared<Config>(config), {messages, clock, jobs, jobs, jobs, jobs},
                    stages);
  for (const Event& event : events_of(trace)) {
    feed.happen(event, pipeline.context().counters);
    if (clock.time_ns < pipeline.schedule().due_ns() &&
        feed.waiting() < pipeline.schedule().wake_at())
      continue;
    pipeline.context().cpu_ns += 1'000'000'000;
    pipeline.poll();
    if (!each_poll(pipeline)) return;
  }
}

}  // namespace flashcast::testing
