// Estimates, in nanoseconds, of the work that is queued ahead of a request.

#include <array>
#include <bit>

#include "model/features/family.h"

namespace flashcast::features {
namespace {

class Backlog final : public Family {
 public:
  explicit Backlog(std::span<const Wanted> wanted) : outputs_(wanted) {}

  void arrive(const Arrival& arrival, float* row) override {
    const std::uint32_t depth = arrival.in_flight.count();
    const Smoothed& alone = alone_[arrival.request];
    const Smoothed& at_depth = by_depth_[arrival.request.op][std::bit_width(depth)];
    const FourFloats known_ns = quick_exp(FourFloats{alone.value_or(0), at_depth.value_or(0)});
    const float fallback_ns = arrival.guesses.average_ns;
    const float alone_ns = alone.known() ? known_ns[0] : fallback_ns;
    outputs_.write({alone_ns, static_cast<float>(queued_work_ns_) + alone_ns,
                    at_depth.known() ? known_ns[1] : fallback_ns,
                    service_ns_.value_or(0) * as_float(depth + 1), arrival.guesses.drain_ns},
                   row);
    if (!arrival.real) return;
    queued_work_ns_ += work_ns_.claim(arrival.slot) = static_cast<std::int64_t>(alone_ns);
  }

  void depart(const Departure& departure) override {
    queued_work_ns_ -= work_ns_[departure.slot];
    if (!departure.measured) return;
    const Request& request = departure.request;
    if (departure.depth == 0) alone_[request].add(departure.log_latency_ns, 0.1F);
    by_depth_[request.op][std::bit_width(departure.depth)].add(departure.log_latency_ns, 0.1F);
    service_ns_.add(departure.service_ns, 0.2F);
  }

 private:
  static constexpr std::size_t kDepthClasses = std::bit_width(kMaxInFlight) + 1;

  Outputs<5> outputs_;
  PerOpAndSize<Smoothed> alone_;  ///< Of requests that found the device idle.
  PerOp<std::array<Smoothed, kDepthClasses>> by_depth_;
  PerSlot<std::int64_t> work_ns_;
  std::int64_t queued_work_ns_ = 0;  ///< An integer, so that adding and removing never drifts.
  Smoothed service_ns_;
};

}  // namespace

FamilyInfo backlog_family() {
  return live_family<Backlog>(
      {"idle_latency", "queued_work", "depth_average", "drain_time", "drain_time_by_bytes"});
}

}  // namespace flashcast::features
