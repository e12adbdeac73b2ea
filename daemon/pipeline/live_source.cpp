#include "daemon/pipeline/live_source.h"

#include "base/process/clock.h"
#include "base/process/log.h"

namespace flashcast {
namespace {

constexpr std::size_t kEventsPerDrain = 512;  // They stay in the nearest cache for every stage.
constexpr std::size_t kEventsPerInspection = 4096;
constexpr int kSilentAfterSeconds = 3;

}  // namespace

LiveSource::LiveSource(Probes& probes, const Disk& disk, std::size_t ring_bytes,
                       const streams::Tagger* tagger)
    : channel_(probes, ring_bytes, finder_.queues(disk)) {
  update(disk);
  if (tagger == nullptr) return;
  const TagRoute route = finder_.tag_route(disk);
  if (route != TagRoute::none || tagger->is_dry_run()) {
    tags_.emplace(*tagger, finder_.number(disk.name, "diskseq"), route == TagRoute::hints);
  } else {
    log::info("{}: its writes are not tagged. {}", disk.name, kNoTagRoute);
  }
}

streams::ReportedShape LiveSource::reported_shape() const {
  // Four hints, and none.
  constexpr std::uint32_t kHintStreams = 5;
  if (tags_ && tags_->as_hints()) return {.handles = kHintStreams};
  return {finder_.number(disk_.name, "queue/write_stream_granularity"),
          static_cast<std::uint32_t>(finder_.number(disk_.name, "queue/max_write_streams"))};
}

void LiveSource::update(const Disk& disk) {
  disk_ = disk;
  channel_.trace(disk.paths);
}

EventSource::Backlog LiveSource::drain(std::vector<Event>& events) {
  const std::size_t before = events.size();
  if (!channel_.drain(events, kEventsPerDrain)) return Backlog::waiting;
  return events.size() == before ? Backlog::none : Backlog::soon;
}

bool LiveSource::demand(const EventDemand& wanted, std::vector<Event>& events) {
  using Requests = EventDemand::Requests;
  channel_.sample(wanted.writes);
  if (wanted.requests != Requests::none)
    return channel_.start_reporting(wanted.requests == Requests::for_now, events);
  channel_.pause_reporting();
  return false;
}

void LiveSource::inspect(std::vector<Event>& events) {
  const std::optional<DiskActivity> activity = finder_.activity(disk_);
  update_counters();
  channel_.retire(activity ? std::optional(activity->in_flight) : std::nullopt, counters());
  const std::int64_t now = now_ns();
  channel_.drain(events, kEventsPerInspection);
  if (activity) check_for_silence(*activity);
  if (const auto usage = reads_usage_ ? finder_.usage(disk_) : std::nullopt) {
    events.emplace_back(DiskUsage{now, *usage});
  }
}

void LiveSource::close(std::vector<Event>& events) {
  channel_.close(events);
  update_counters();
}

void LiveSource::check_for_silence(const DiskActivity& activity) {
  const std::uint64_t issued = sum_of(counters().requests.issued);
  if (std::exchange(issued_, issued) != issued) {
    silent_seconds_ = 0;
  } else if (activity.sectors != sectors_ && ++silent_seconds_ == kSilentAfterSeconds) {
    log::error(
        "{}: the kernel's statistics show I/O, but the probes see none, so nothing is predicted",
        disk_.name);
  }
  sectors_ = activity.sectors;
}

std::uint64_t LiveSource::capacity_bytes(std::uint64_t /*end_byte*/) const {
  return 512 * finder_.number(disk_.name, "size");
}

std::int64_t LiveSource::now_ns() const { return monotonic_ns(); }

CaptureHealth LiveSource::health() const {
  const KernelCounters& counted = channel_.kernel_counters();
  const std::uint64_t issues = counted.sum(&fc_counters::dropped_issues);
  return {issues + counted.sum(&fc_counters::dropped_endings), issues, counted.requeued(),
          silent_seconds_ >= kSilentAfterSeconds};
}

}  // namespace flashcast
