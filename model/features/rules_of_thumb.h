#pragma once

#include <cmath>

#include "model/features/arithmetic.h"
#include "model/features/in_flight.h"
#include "model/features/moving_average.h"

namespace flashcast::features {

/// Three simple predictions of a request's latency. Unlike trees, they carry on in proportion past
/// any size or queue that has been seen.
struct Guesses {
  float average_ns = 0;  ///< The moving average's.
  float drain_ns = 0;    ///< Recent busy time per byte, times the bytes ahead and its own.
  float scaled_ns = 0;   ///< Its operation's recent latency per byte in flight, times the same.
};

class RulesOfThumb {
 public:
  [[nodiscard]] Guesses guess(const Request& request, const InFlight& queue) const {
    const Smoothed& log_pace = log_ns_per_byte_[request.op];
    const FourFloats ns =
        quick_exp(FourFloats{average_.predict_log_ns(request), log_pace.value_or(0)});
    return {
        ns[0],
        service_ns_.value_or(0) / served_bytes_.value_or(1) * load(request, queue, kDrainOverhead),
        log_pace.known() ? ns[1] * load(request, queue, kScaledOverhead) : 0};
  }

  /// Before the request joins `queue`.
  void arrive(const Issue& issue, const InFlight& queue) {
    log_loads_.claim(issue.slot) = quick_log(load(issue.request, queue, kScaledOverhead));
    if (queue.count() == 0) service_start_ns_ = issue.request.time_ns;
  }

  /// For a request that succeeded. Returns for how long the drive was busy since the one before.
  float finish(const Request& request, const Completion& completion, float log_latency_ns) {
    average_.add(request, log_latency_ns);
    log_ns_per_byte_[request.op].add(log_latency_ns - log_loads_[completion.slot], 0.1F);
    const float service_ns = gap_ns(service_start_ns_, completion.time_ns);
    service_start_ns_ = completion.time_ns;
    service_ns_.add(service_ns, 0.02F);
    served_bytes_.add(as_float(transferred(request) + kDrainOverhead), 0.02F);
    return service_ns;
  }

  /// For one whose arrival it was not told of.
  void finish_unknown(std::int64_t time_ns) { service_start_ns_ = time_ns; }

 private:
  /// In bytes, what a request is taken to cost before it moves any data.
  static constexpr std::uint64_t kDrainOverhead = 4096;
  static constexpr std::uint64_t kScaledOverhead = 16384;

  static std::uint64_t transferred(const Request& request) {
    return request.op <= Op::write ? request.size : 0;
  }

  static float load(const Request& request, const InFlight& queue, std::uint64_t overhead) {
    return as_float(queue.bytes(Op::read) + queue.bytes(Op::write) + transferred(request) +
                    (queue.count() + 1) * overhead);
  }

  MovingAverage average_;
  PerOp<Smoothed> log_ns_per_byte_;
  PerSlot<float> log_loads_;
  /// The last completion, or the end of the last idle spell if that is later.
  std::int64_t service_start_ns_ = 0;
  Smoothed service_ns_;
  Smoothed served_bytes_;
};

}  // namespace flashcast::features
