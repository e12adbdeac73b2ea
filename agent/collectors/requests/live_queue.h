#pragma once

#include "agent/collectors/requests/request_table.h"
#include "bpf/live_queue.h"

namespace flashcast {

/// The lanes in which the probes keep one device's requests in flight for clients. Nobody else can
/// write to them, this process included.
class LiveQueue {
 public:
  /// The references must outlive it. `rows` are those of the device's counters.
  LiveQueue(fc_channel& settings, const RequestTable& table, std::size_t rows);

  /// The descriptor that a client maps.
  [[nodiscard]] int map() const { return memory_.map.get(); }
  /// Those that are in use.
  [[nodiscard]] std::span<const fc_lane> lanes() const { return lanes_; }

  void start();
  void stop();
  [[nodiscard]] bool is_kept() const { return read_shared(settings_.keeps_lanes) != 0; }

  /// For a request that was given up, whose completion the probes will never take out.
  void forget(const fc_request& request);

  /// What must be added to the lanes to make them true: the requests from before the start, less
  /// those that were forgotten.
  fc_lane correction();
  /// While there are such earlier requests, the correction changes when each ends.
  [[nodiscard]] bool has_earlier_requests() const { return !earlier_.empty(); }

 private:
  fc_channel& settings_;
  const RequestTable& table_;
  MappedArray memory_;
  std::span<const fc_lane> lanes_;
  std::vector<RequestTable::Found> earlier_;
  fc_lane forgotten_{};
};

}  // namespace flashcast
