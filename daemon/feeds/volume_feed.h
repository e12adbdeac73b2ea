#pragma once

#include "agent/collectors/volumes/volume_channel.h"
#include "agent/names/source_names.h"
#include "base/process/clock.h"
#include "daemon/feeds/event_feed.h"

namespace flashcast {

/// A volume's counters from the probes. It has no events, since only a disk's are predicted.
class VolumeFeed final : public EventFeed {
 public:
  /// The references must outlive it.
  VolumeFeed(VolumeCollector& probes, HostNames& names, const Volume& volume)
      : channel_(probes, volume), names_(names) {}

  /// As LiveFeed's.
  void trace(const Disk& volume) { channel_.follow(*volume.volume); }

  Backlog drain(std::vector<Event>& /*events*/, Counters& /*counters*/) override {
    return Backlog::none;
  }
  void count(Counters& counters) override { channel_.update(counters); }
  void tick(std::vector<Event>& /*events*/, Counters& counters) override {
    names_.recheck_titles();
    count(counters);
  }
  void close(std::vector<Event>& /*events*/, Counters& counters) override { count(counters); }
  Namer& names() override { return names_; }
  [[nodiscard]] std::int64_t now_ns() const override { return monotonic_ns(); }

 private:
  VolumeChannel channel_;
  SourceNames names_;
};

}  // namespace flashcast
