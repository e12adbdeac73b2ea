#include "daemon/pipeline/live_source.h"

#include "base/process/clock.h"
#include "base/process/log.h"

namespace flashcast {
namespace {

constexpr std::size_t kEventsPerDrain = 512;  // They stay in the nearest cache for every stage.
constexpr std::size_t kEventsPerInspection = 4096;
constexpr std::int64_t kOverdueNs = 500'000'000;
constexpr std::int64_t kLongOverdueNs = 10'000'000'000;  // For those that it may not count.
constexpr std::int64_t kHopelessNs = 120'000'000'000;    // Four times the usual command timeout.
constexpr int kSilentAfterSeconds = 3;

}  // namespace

LiveSource::LiveSource(Probes& probes, const Disk& disk, std::size_t ring_bytes)
    : channel_(probes, ring_bytes) {
  update(disk);
}

void LiveSource::update(const Disk& disk) {
  disk_ = disk;
  channel_.trace(disk.paths);
}

EventSource::Backlog LiveSource::drain(std::vector<Event>& events) {
  return read_ring(events, kEventsPerDrain);
}

EventSource::Backlog LiveSource::read_ring(std::vector<Event>& events, std::size_t limit) {
  const std::size_t before = events.size();
  const bool emptied = channel_.drain(events, limit);
  if (events.size() == before) return Backlog::none;
  heard_ = true;
  return emptied ? Backlog::soon : Backlog::waiting;
}

void LiveSource::inspect(std::vector<Event>& events) {
  const std::int64_t now = now_ns();
  const std::optional<DiskActivity> activity = finder_.activity(disk_);
  // With the ring emptied after the kernel's count was read, any old request that we hold beyond
  // that count has finished unseen.
  if (read_ring(events, kEventsPerInspection) != Backlog::waiting && activity) {
    channel_.matcher().retire_counted(now - kOverdueNs, activity->in_flight, events);
    channel_.matcher().retire(now - kLongOverdueNs, activity->in_flight, events);
  }
  channel_.matcher().retire(now - kHopelessNs, 0, events);
  if (activity) check_for_silence(*activity);
  if (const auto usage = reads_usage_ ? finder_.usage(disk_) : std::nullopt) {
    events.emplace_back(DiskUsage{now, *usage});
  }
}

void LiveSource::close(std::vector<Event>& events) {
  channel_.trace({});
  while (drain(events) == Backlog::waiting) {
  }
  channel_.matcher().retire(now_ns(), 0, events);
}

void LiveSource::check_for_silence(const DiskActivity& activity) {
  if (heard_) {
    silent_seconds_ = 0;
  } else if (activity.sectors != sectors_ && ++silent_seconds_ == kSilentAfterSeconds) {
    log::error(
        "{}: the kernel's statistics show I/O, but the probes see none, so nothing is predicted",
        disk_.name);
  }
  sectors_ = activity.sectors;
  heard_ = false;
}

std::uint64_t LiveSource::capacity_bytes(std::uint64_t /*end_byte*/) const {
  return 512 * std::strtoull(finder_.attribute(disk_.name, "size").c_str(), nullptr, 10);
}

std::int64_t LiveSource::now_ns() const { return monotonic_ns(); }

CaptureHealth LiveSource::health() const {
  return {channel_.dropped(), channel_.dropped_issues(), channel_.matcher().requeues(),
          silent_seconds_ >= kSilentAfterSeconds};
}

}  // namespace flashcast
