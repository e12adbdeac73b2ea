#pragma once

#include "agent/collectors/requests/source_tables.h"
#include "agent/collectors/volumes/volume_collector.h"

namespace flashcast {

/// One volume as the probes see it: its counters, and its totals by source. It has no events. It
/// must not outlive `probes`, and only `update` is for another thread than theirs.
class VolumeChannel {
 public:
  VolumeChannel(VolumeCollector& probes, const Volume& volume);
  VolumeChannel(const VolumeChannel&) = delete;
  VolumeChannel& operator=(const VolumeChannel&) = delete;
  ~VolumeChannel() { probes_.unfollow(number_.value); }

  /// For when its members have changed.
  void follow(const Volume& volume);
  /// Adds what has been counted since the last call.
  void update(Counters& counters);

  /// The bytes that it would share with the probes.
  static std::size_t memory_for(const RequestCollector& probes);

 private:
  void update_op(Op op, Counters& counters);

  VolumeCollector& probes_;
  ChannelNumber number_;
  MappedArray counter_memory_;
  MappedArray source_memory_;
  InstalledMaps installed_;
  SourceTables source_tables_;
  fc_volume_counters before_{};  ///< The sums over all rows at the last update.
};

}  // namespace flashcast
