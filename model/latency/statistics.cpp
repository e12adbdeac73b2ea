#include "model/latency/statistics.h"

#include <algorithm>
#include <cmath>

namespace flashcast {

void LatencyStats::add(const Outcome& outcome) {
  const Prediction& prediction = outcome.prediction;
  const auto latency_ns = static_cast<float>(outcome.latency_ns);
  predicted.add(prediction.predicted_ns);
  within_p99 += latency_ns <= prediction.p99_ns ? 1 : 0;
  error_ns += std::abs(prediction.predicted_ns - latency_ns);
  average_error_ns += std::abs(prediction.average_ns - latency_ns);
}

void LatencyStats::merge(const LatencyStats& other) {
  measured.merge(other.measured);
  queued.merge(other.queued);
  total.merge(other.total);
  predicted.merge(other.predicted);
  bytes += other.bytes;
  within_p99 += other.within_p99;
  error_ns += other.error_ns;
  average_error_ns += other.average_error_ns;
}

void RunningTotals::add(const LatencyStats& fresh) {
  stats_.merge({fresh.measured, fresh.queued, fresh.total, fresh.bytes});
  if (fresh.predicted.count() > 0) sample_ = fresh;
  // A request may be counted a moment before its outcome is read, so this can also scale down.
  const std::uint64_t lacking = stats_.measured.count() - stats_.predicted.count();
  if (lacking == 0 || sample_.predicted.count() == 0) return;
  const double factor =
      static_cast<double>(lacking) / static_cast<double>(sample_.predicted.count());
  LatencyStats stand_ins{.predicted = sample_.predicted,
                         .within_p99 = static_cast<std::uint64_t>(
                             std::llround(factor * static_cast<double>(sample_.within_p99))),
                         .error_ns = factor * sample_.error_ns,
                         .average_error_ns = factor * sample_.average_error_ns};
  stand_ins.predicted.scale_to(lacking);
  stats_.merge(stand_ins);
}

LatencyStats& IntervalStats::of_cgroup(std::uint64_t id) {
  const bool fits = by_cgroup.size() < kMostCgroups || by_cgroup.contains(id);
  return by_cgroup[fits ? id : kOtherCgroups];
}

void IntervalStats::add(std::span<const Outcome> outcomes) {
  // They come in runs from one cgroup.
  LatencyStats* group = nullptr;
  std::uint64_t id = 0;
  for (const Outcome& outcome : outcomes) {
    if (!outcome.measured()) continue;
    const Request& request = outcome.prediction.request;
    if (group == nullptr || id != request.cgroup) group = &of_cgroup(id = request.cgroup);
    by_op[request.op].add(outcome);
    group->add(outcome);
  }
}

}  // namespace flashcast
