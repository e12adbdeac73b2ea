#pragma once

#include "agent/capture/channel.h"
#include "agent/devices/disks.h"
#include "agent/streams/tagger.h"
#include "daemon/pipeline/event_source.h"

namespace flashcast {

/// A disk's events from the probes, checked against the kernel's own statistics.
class LiveSource final : public EventSource {
 public:
  /// With a `tagger`, which must outlive it, it has tags if the disk takes any.
  LiveSource(Probes& probes, const Disk& disk, std::size_t ring_bytes,
             const streams::Tagger* tagger = nullptr);

  /// For when an NVMe drive has gained or lost a path.
  void update(const Disk& disk);

  /// Whether to report how full the disk is, which takes some system calls each second.
  void read_usage(bool wanted) { reads_usage_ = wanted; }

  Backlog drain(std::vector<Event>& events) override;
  bool demand(const EventDemand& wanted, std::vector<Event>& events) override;
  [[nodiscard]] PerOp<std::uint64_t> unreported() const override {
    return channel_.kernel_counters().unreported();
  }
  SourceRef source_named(SourceKey key) override { return channel_.source_named(key); }
  SourceRef source_within_file_system(SourceKey key) override {
    return channel_.source_within_file_system(key);
  }
  [[nodiscard]] streams::ReportedShape reported_shape() const override;
  [[nodiscard]] std::optional<double> free_share() const override {
    return finder_.free_share(disk_);
  }
  streams::DiskTags* tags() override { return tags_ ? &*tags_ : nullptr; }
  void update_counters() override { channel_.update(counters()); }
  void inspect(std::vector<Event>& events) override;
  void close(std::vector<Event>& events) override;
  [[nodiscard]] bool runs_ahead() const override { return true; }
  [[nodiscard]] std::uint64_t capacity_bytes(std::uint64_t end_byte) const override;
  [[nodiscard]] std::int64_t now_ns() const override;
  [[nodiscard]] CaptureHealth health() const override;
  [[nodiscard]] double fill() const override { return channel_.fill(); }
  [[nodiscard]] int fd() const override { return channel_.fd(); }
  void wake_at(std::size_t events) override { channel_.wake_at(events); }

 private:
  void check_for_silence(const DiskActivity& activity);

  DiskFinder finder_;
  Disk disk_;
  Channel channel_;
  std::optional<streams::DiskTags> tags_;
  bool reads_usage_ = false;
  std::optional<std::uint64_t> issued_;  ///< At the last inspection, as is `sectors_`.
  int silent_seconds_ = 0;
  std::uint64_t sectors_ = 0;
};

}  // namespace flashcast
