#pragma once

#include "agent/collectors/requests/channel.h"
#include "agent/names/source_names.h"
#include "daemon/feeds/event_feed.h"
#include "daemon/state/job_runner.h"

namespace flashcast {

/// A disk's events from the probes, checked against the kernel's own statistics.
class LiveFeed final : public EventFeed {
 public:
  /// It reads sysfs and statvfs through `readings`. The references must outlive it.
  LiveFeed(RequestCollector& probes, HostNames& names, const Disk& disk, std::size_t ring_bytes,
           JobRunner& readings);

  /// For when an NVMe drive has gained or lost a path. Unlike the rest, it is for the thread that
  /// made the feed, even while a worker polls.
  void trace(const Disk& disk);

  Backlog drain(std::vector<Event>& events, Counters& counters) override;
  std::optional<PerOp<std::uint64_t>> steer(const EventDemand& wanted,
                                            std::vector<Event>& events) override;
  void count(Counters& counters) override { channel_.update(counters); }
  void tick(std::vector<Event>& events, Counters& counters) override;
  void close(std::vector<Event>& events, Counters& counters) override;
  Namer& names() override { return names_; }
  LiveQueue* live_queue() override { return &channel_.live_queue(); }
  [[nodiscard]] std::int64_t now_ns() const override;
  [[nodiscard]] double fill() const override { return channel_.fill(); }
  [[nodiscard]] int fd() const override { return channel_.fd(); }
  void wake_at(std::size_t events) override { channel_.wake_at(events); }

 private:
  /// What the kernel said of the disk, just after `asked_ns`.
  struct Reading {
    std::int64_t asked_ns = 0;
    std::optional<DiskActivity> activity;
    std::optional<double> usage{};
  };

  void ask_kernel();
  void check_for_silence(const DiskActivity& activity, Counters& counters);

  std::mutex disk_mutex_;
  Disk disk_;
  Channel channel_;
  SourceNames names_;
  Errand errand_;
  std::optional<Reading> reading_;  ///< Until a tick has used it.
  bool reads_usage_ = false;
  std::optional<std::uint64_t> seen_;  ///< Issues and completions at the last check.
  int silent_seconds_ = 0;
  std::uint64_t sectors_ = 0;
};

}  // namespace flashcast
