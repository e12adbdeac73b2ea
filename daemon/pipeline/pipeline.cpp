#include "daemon/pipeline/pipeline.h"

#include "agent/collectors/requests/channel.h"
#include "daemon/pipeline/memory_plan.h"

namespace flashcast {
namespace {

constexpr std::size_t kEventsPerPoll = 4096;

std::array<JobRunner*, 4> runners_of(const PipelineServices& services) {
  return {services.idle.get(), services.trials.get(), services.files.get(),
          services.readings.get()};
}

}  // namespace

Pipeline::Pipeline(Disk disk, std::unique_ptr<EventFeed> feed, std::shared_ptr<const Config> config,
                   PipelineServices services, const Stages& stages, MemoryTier tier)
    : feed_(std::move(feed)),
      context_{std::move(disk), *feed_, std::move(config), std::move(services), tier},
      schedule_(Channel::capacity_of(ring_bytes_for(*context_.config, tier))) {
  for (const auto& stage : stages) {
    if (auto made = context_.disk.volume ? stage->follow_volume(context_) : stage->follow(context_))
      stages_.push_back(std::move(made));
  }
}

void Pipeline::deliver_jobs() {
  for (JobRunner* runner : runners_of(context_.services)) runner->deliver();
}

void Pipeline::observe() {
  if (events_.empty()) return;
  for (const auto& stage : stages_) stage->observe(events_);
  events_.clear();
}

void Pipeline::tell_stages(void (DeviceStage::*what)()) {
  for (const auto& stage : stages_) (*stage.*what)();
}

void Pipeline::note_reader(SharedKind kind) {
  context_.readers.set(kind, true);
  tell_stages(&DeviceStage::greet_reader);
}

void Pipeline::look_for_readers(SharedKind kind) {
  context_.readers.set(kind, std::ranges::any_of(stages_, [&](const auto& stage) {
                         return stage->has_reader(kind);
                       }));
}

void Pipeline::poll() {
  deliver_jobs();
  context_.wants_each_request =
      context_.topics.has_request_subscriber() || context_.readers.of(SharedKind::streams);
  auto backlog = EventFeed::Backlog::waiting;
  std::size_t events = 0;
  while (backlog == EventFeed::Backlog::waiting && events < kEventsPerPoll) {
    backlog = feed_->drain(events_, context_.counters);
    if (events_.empty()) break;
    events += events_.size();
    observe();
  }
  if (events > 0) backlog = std::max(backlog, EventFeed::Backlog::soon);

  context_.demand = {};
  for (const auto& stage : stages_) stage->ask(context_.demand);
  const DeviceStage::Poll poll{backlog != EventFeed::Backlog::none,
                               feed_->steer(context_.demand, events_)};
  observe();
  for (const auto& stage : stages_) stage->refresh(poll);
  reschedule(backlog);
}

void Pipeline::reschedule(EventFeed::Backlog backlog) {
  // A reader of the live queue needs no haste, since the probes themselves keep that up to date.
  const bool is_urgent = context_.wants_each_request || context_.readers.of(SharedKind::forecast);
  schedule_.note(context_.clock().now_ns(), backlog, is_urgent,
                 context_.config->poll_interval.count());
  if (context_.demand.poll_by_ns) schedule_.come_by(*context_.demand.poll_by_ns);
  feed_->wake_at(schedule_.wake_at());
}

void Pipeline::catch_up() {
  const std::int64_t start_ns = context_.clock().cpu_ns();
  if (context_.is_live()) poll();
  feed_->count(context_.counters);
  tell_stages(&DeviceStage::count);
  context_.cpu_ns += context_.clock().cpu_ns() - start_ns;
}

void Pipeline::tick() {
  const std::int64_t start_ns = context_.clock().cpu_ns();
  deliver_jobs();
  feed_->tick(events_, context_.counters);
  if (!events_.empty()) reschedule(EventFeed::Backlog::soon);
  observe();
  tell_stages(&DeviceStage::count);
  context_.cpu_ns += context_.clock().cpu_ns() - start_ns;
  tell_stages(&DeviceStage::tick);
  deliver_jobs();
}

std::shared_ptr<const DeviceSnapshot> Pipeline::snapshot() const {
  DeviceSnapshot snapshot{context_.disk, context_.clock().now_ns(), context_.is_lean(),
                          context_.is_watched(), static_cast<double>(context_.cpu_ns) / 1e9};
  for (const auto& stage : stages_) stage->describe(snapshot);
  return std::make_shared<const DeviceSnapshot>(std::move(snapshot));
}

void Pipeline::close() {
  for (JobRunner* runner : runners_of(context_.services)) runner->cancel();
  deliver_jobs();
  feed_->close(events_, context_.counters);
  observe();
  tell_stages(&DeviceStage::count);
  tell_stages(&DeviceStage::close);
}

}  // namespace flashcast
