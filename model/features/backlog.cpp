// Estimates, in nanoseconds, of the work that is queued ahead of a request.

#include <array>
#include <bit>
#include <cmath>

#include "model/features/family.h"
#include "model/features/moving_average.h"

namespace flashcast::features {
namespace {

class Backlog final : public Family {
 public:
  explicit Backlog(std::span<const Wanted> wanted) : wanted_(wanted.begin(), wanted.end()) {}

  void arrive(const Arrival& arrival, float* row) override {
    const auto alone_ns =
        static_cast<std::int64_t>(latency_or_average(alone_[arrival.request], arrival));
    for (const Wanted wanted : wanted_) {
      row[wanted.column] = value(static_cast<Feature>(wanted.feature), arrival, alone_ns);
    }
    if (!arrival.real) return;
    work_ns_.claim(arrival.slot) = alone_ns;
    queued_work_ns_ += alone_ns;
    if (arrival.in_flight.count() == 0) service_start_ns_ = arrival.request.time_ns;
  }

  void depart(const Departure& departure) override {
    queued_work_ns_ -= work_ns_[departure.slot];
    if (!departure.measured) return;
    const Request& request = departure.request;
    if (departure.depth == 0) alone_[request].add(departure.log_latency_ns, 0.1F);
    by_depth_[request.op][depth_class(departure.depth)].add(departure.log_latency_ns, 0.1F);
    const float service_ns = gap_ns(service_start_ns_, departure.time_ns);
    service_start_ns_ = departure.time_ns;
    quick_service_ns_.add(service_ns, 0.2F);
    steady_service_ns_.add(service_ns, 0.02F);
    steady_bytes_.add(static_cast<float>(transferred(request) + kOverheadBytes), 0.02F);
  }

 private:
  enum class Feature { alone, queued_work, depth_average, drain, drain_by_bytes };

  /// What a request is taken to cost before it moves any data.
  static constexpr std::uint64_t kOverheadBytes = 4096;
  static constexpr std::size_t kDepthClasses = std::bit_width(kMaxInFlight) + 1;

  static std::size_t depth_class(std::uint32_t depth) { return std::bit_width(depth); }

  static std::uint64_t transferred(const Request& request) {
    return request.op == Op::read || request.op == Op::write ? request.size : 0;
  }

  static float latency_or_average(const Smoothed& log_ns, const Arrival& arrival) {
    return log_ns.known() ? std::exp(log_ns.value_or(0)) : arrival.average_ns;
  }

  [[nodiscard]] float value(Feature feature, const Arrival& arrival, std::int64_t alone_ns) const {
    const InFlight& queue = arrival.in_flight;
    const std::uint64_t requests = queue.count() + 1;
    switch (feature) {
      case Feature::alone: return static_cast<float>(alone_ns);
      case Feature::queued_work: return static_cast<float>(queued_work_ns_ + alone_ns);
      case Feature::depth_average:
        return latency_or_average(by_depth_[arrival.request.op][depth_class(queue.count())],
                                  arrival);
      case Feature::drain: return quick_service_ns_.value_or(0) * static_cast<float>(requests);
      case Feature::drain_by_bytes: {
        const std::uint64_t bytes = queue.bytes(Op::read) + queue.bytes(Op::write) +
                                    transferred(arrival.request) + requests * kOverheadBytes;
        return steady_service_ns_.value_or(0) / steady_bytes_.value_or(1) *
               static_cast<float>(bytes);
      }
    }
    return 0;
  }

  std::vector<Wanted> wanted_;
  PerOpAndSize<Smoothed> alone_;  ///< Of requests that found the device idle.
  PerOp<std::array<Smoothed, kDepthClasses>> by_depth_;
  PerSlot<std::int64_t> work_ns_;
  std::int64_t queued_work_ns_ = 0;  ///< An integer, so that adding and removing never drifts.
  /// The last completion, or the end of the last idle spell if that is later.
  std::int64_t service_start_ns_ = 0;
  Smoothed quick_service_ns_;
  Smoothed steady_service_ns_;
  Smoothed steady_bytes_;
};

}  // namespace

FamilyInfo backlog_family() {
  return live_family<Backlog>(
      {"idle_latency", "queued_work", "depth_average", "drain_time", "drain_time_by_bytes"});
}

}  // namespace flashcast::features
