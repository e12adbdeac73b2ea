#pragma once

#include "history/episodes/place_finder.h"

namespace flashcast::history {

/// Finds a host's episodes. It gives each wait to the disks that it was for, and leaves out those
/// for devices that are not traced. The daemon feeds it live, and `explain_trace` from a trace.
class EpisodeFinder {
 public:
  /// About once a second, with all the traced disks and volumes. Without `waits`, the times of each
  /// device's requests stand in for them.
  EpisodeNews add(const TimeSpan& span, std::span<const DeviceSlice> devices,
                  const std::vector<WaitRow>* waits);
  /// Those that have not ended, as they stand.
  [[nodiscard]] std::vector<FoundEpisode> ongoing() const;

 private:
  using Disks = std::vector<std::string>;
  using Steps = std::map<Disks, PlaceFinder::Step>;

  /// The names of traced devices, or "" for one that is not; it forgets all when it is full.
  template <typename Key>
  using Directory = std::map<Key, std::string>;

  Steps steps_by_waits(const TimeSpan& span, std::span<const DeviceSlice> devices,
                       const std::vector<WaitRow>& waits);
  /// Null if it is not traced, or not known.
  const DeviceSlice* device_of(const WaitRow& row, std::span<const DeviceSlice> devices);

  std::map<Disks, PlaceFinder> places_;
  Basis basis_ = Basis::waits;
  std::int64_t end_ns_ = 0;
  Directory<std::string> carriers_;  ///< By a wait's device, where only its files' requests tell.
  Directory<std::uint64_t> homes_;   ///< By family: where it last waited at a known device.
};

}  // namespace flashcast::history
