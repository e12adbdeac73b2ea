#include "daemon/feeds/live_feed.h"

#include "agent/devices/device_graph.h"
#include "base/process/clock.h"
#include "base/process/log.h"

namespace flashcast {
namespace {

constexpr std::size_t kEventsPerDrain = 512;  // They stay in the nearest cache for every stage.
constexpr std::size_t kEventsPerTick = 4096;
constexpr int kSilentAfterSeconds = 3;

}  // namespace

LiveFeed::LiveFeed(RequestCollector& probes, HostNames& names, const Disk& disk,
                   std::size_t ring_bytes, JobRunner& readings)
    : channel_(probes, ring_bytes, Sysfs().queues(disk)), names_(names), errand_(readings) {
  trace(disk);
}

void LiveFeed::trace(const Disk& disk) {
  channel_.trace(disk.paths);
  const std::scoped_lock lock(disk_mutex_);
  disk_ = disk;
}

EventFeed::Backlog LiveFeed::drain(std::vector<Event>& events, Counters& /*counters*/) {
  const std::size_t before = events.size();
  if (!channel_.drain(events, kEventsPerDrain)) return Backlog::waiting;
  return events.size() == before ? Backlog::none : Backlog::soon;
}

std::optional<PerOp<std::uint64_t>> LiveFeed::steer(const EventDemand& wanted,
                                                    std::vector<Event>& events) {
  using Requests = EventDemand::Requests;
  reads_usage_ = wanted.disk_usage;
  channel_.sample(wanted.writes);
  if (wanted.requests == Requests::none) {
    channel_.pause_reporting();
  } else if (channel_.start_reporting(wanted.requests == Requests::for_now, events)) {
    return channel_.kernel_counters().unreported();
  }
  return std::nullopt;
}

void LiveFeed::ask_kernel() {
  std::unique_lock lock(disk_mutex_);
  const Disk disk = disk_;
  lock.unlock();
  errand_.run(
      [disk, with_usage = reads_usage_] {
        const DeviceGraph graph;
        Reading reading{monotonic_ns(), graph.sysfs().activity(disk)};
        if (const auto space = with_usage ? graph.space_on(disk) : std::nullopt)
          reading.usage = space->used_bytes / space->whole_bytes;
        return reading;
      },
      [this](const Reading& reading) { reading_ = reading; });
}

void LiveFeed::tick(std::vector<Event>& events, Counters& counters) {
  names_.recheck_titles();
  ask_kernel();
  const Reading reading = std::exchange(reading_, std::nullopt).value_or(Reading{now_ns(), {}});
  count(counters);
  channel_.retire(reading.activity ? std::optional(reading.activity->in_flight) : std::nullopt,
                  reading.asked_ns, counters);
  const std::int64_t now = now_ns();
  channel_.drain(events, kEventsPerTick);
  if (reading.activity) check_for_silence(*reading.activity, counters);
  if (reading.usage) events.emplace_back(DiskUsage{now, *reading.usage});
}

void LiveFeed::close(std::vector<Event>& events, Counters& counters) {
  channel_.close(events);
  count(counters);
}

void LiveFeed::check_for_silence(const DiskActivity& activity, Counters& counters) {
  const std::uint64_t seen = sum_of(counters.requests.issued) + sum_of(counters.requests.completed);
  if (std::exchange(seen_, seen) != seen) {
    silent_seconds_ = 0;
  } else if (activity.sectors != sectors_ && ++silent_seconds_ == kSilentAfterSeconds) {
    const std::scoped_lock lock(disk_mutex_);
    log::error(
        "{}: the kernel's statistics show I/O, but the probes see none, so nothing is predicted",
        disk_.name);
  }
  sectors_ = activity.sectors;
  counters.capture.silent = silent_seconds_ >= kSilentAfterSeconds;
}

std::int64_t LiveFeed::now_ns() const { return monotonic_ns(); }

}  // namespace flashcast
