#pragma once

#include "model/event.h"
#include "model/forecast/queue_model.h"

namespace flashcast {

/// Keeps from events the state that the probes keep for a client.
class QueueTracker {
 public:
  void add(Slot slot, const Request& request) {
    requests_.claim(slot) = request;
    issued_ns_ = std::max(issued_ns_, request.time_ns);
    Sums& sums = sums_of(request.op);
    ++sums.requests;
    sums.bytes += request.size;
    sums.times_ns += static_cast<std::uint64_t>(request.time_ns);
  }

  /// The result is valid until the next `add`.
  const Request& remove(Slot slot) {
    const Request& request = requests_[slot];
    Sums& sums = sums_of(request.op);
    --sums.requests;
    sums.bytes -= request.size;
    sums.times_ns -= static_cast<std::uint64_t>(request.time_ns);
    return request;
  }

  void note_completion(std::int64_t time_ns) { completed_ns_ = time_ns; }

  [[nodiscard]] QueueState at(std::int64_t now_ns) const {
    const auto load = [&](const Sums& sums) {
      return QueueState::Load{
          sums.requests, sums.bytes,
          static_cast<std::int64_t>(sums.requests * static_cast<std::uint64_t>(now_ns) -
                                    sums.times_ns)};
    };
    return {load(sums_[0]), load(sums_[1]), load(sums_[2]),
            std::max<std::int64_t>(now_ns - completed_ns_, 0),
            std::max<std::int64_t>(now_ns - issued_ns_, 0)};
  }

 private:
  struct Sums {
    std::uint32_t requests = 0;
    std::uint64_t bytes = 0;
    std::uint64_t times_ns = 0;  ///< It may wrap round.
  };

  Sums& sums_of(Op op) { return sums_[std::min<std::size_t>(static_cast<std::size_t>(op), 2)]; }

  PerSlot<Request> requests_;
  std::array<Sums, 3> sums_{};
  std::int64_t issued_ns_ = 0;
  std::int64_t completed_ns_ = 0;
};

}  // namespace flashcast
