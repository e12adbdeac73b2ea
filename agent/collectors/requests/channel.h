#pragma once

#include <map>
#include <optional>
#include <string>
#include <vector>

#include "agent/collectors/requests/kernel_counters.h"
#include "agent/collectors/requests/live_queue.h"
#include "agent/collectors/requests/request_collector.h"
#include "agent/collectors/requests/request_matcher.h"
#include "agent/collectors/requests/rings.h"
#include "agent/collectors/requests/source_tables.h"
#include "agent/devices/sysfs.h"

namespace flashcast {

/// One device as the probes see it: its counters, its requests in flight, and its events. It starts
/// by reporting every request. It must not outlive `probes`.
class Channel {
 public:
  /// `ring_bytes` is a power of two, and at least a page. `paths` are the kernel disks on which the
  /// device's requests appear: one, or each path of an NVMe drive. Nothing is seen until `trace`.
  Channel(RequestCollector& probes, std::size_t ring_bytes,
          const std::map<std::string, QueueShape>& paths);
  Channel(const Channel&) = delete;
  Channel& operator=(const Channel&) = delete;
  ~Channel();

  /// Sets the paths. One that the constructor was not given costs more for each request, having no
  /// room in the table.
  void trace(const std::vector<std::string>& paths);

  /// Appends the waiting events, or about `limit` of them. Returns false if it stopped at the
  /// limit.
  bool drain(std::vector<Event>& events, std::size_t limit);

  /// Reports every request from now on. If it did not already, this returns true and adopts those
  /// in flight. With `may_pause`, the probes stop by themselves at a half full ring, and lose
  /// nothing.
  bool start_reporting(bool may_pause, std::vector<Event>& events);
  /// The requests that have been reported still get their endings.
  void pause_reporting();
  void sample(const AddressFilter& filter);

  /// Adds what has been counted since the last call.
  void update(Counters& counters);

  /// Gives up the requests whose completions must have been lost, and counts them as unmatched.
  /// `counters` are up to date. `kernel_in_flight` is the disk's own count, read just after
  /// `asked_ns` and before them.
  void retire(std::optional<std::uint64_t> kernel_in_flight, std::int64_t asked_ns,
              Counters& counters);
  /// Stops, and appends the last events.
  void close(std::vector<Event>& events);

  /// Asks that `fd()` signal once, when about so many events wait; never if that is 0. It is
  /// readable whenever any event waits, so watch it by edges.
  void wake_at(std::size_t events);
  [[nodiscard]] int fd() const { return rings_.fd(); }
  /// The share of the fullest ring that is in use.
  [[nodiscard]] double fill() const { return rings_.fill(); }
  /// About how many events so many bytes hold.
  static std::size_t capacity_of(std::size_t ring_bytes);
  /// The bytes that it would share with the probes.
  static std::size_t memory_for(const RequestCollector& probes, std::size_t ring_bytes,
                                const std::map<std::string, QueueShape>& paths);

  [[nodiscard]] const KernelCounters& kernel_counters() const { return counters_; }
  LiveQueue& live_queue() { return live_queue_; }

 private:
  [[nodiscard]] std::vector<RequestTable::Found> in_flight() const;
  [[nodiscard]] std::vector<InstalledMaps::Item> maps_to_install() const;

  RequestCollector::Maps maps_;
  ChannelNumber number_;
  fc_channel& settings_;
  std::map<std::string, fc_route> routes_;  ///< Of the paths that have room in the table.
  Rings rings_;
  MappedArray counter_memory_;
  MappedArray cgroup_memory_;
  RequestTable table_;
  MappedArray source_memory_;
  LiveQueue live_queue_;
  InstalledMaps installed_;
  KernelCounters counters_;
  SourceTables source_tables_;
  RequestMatcher matcher_;
  std::vector<std::string> traced_;
  bool caught_up_ = true;  ///< The last drain emptied the rings.
};

}  // namespace flashcast
