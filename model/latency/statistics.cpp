#include "model/latency/statistics.h"

#include <algorithm>
#include <bit>
#include <cmath>
#include <numeric>

namespace flashcast {
namespace {

// A float's exponent and top three mantissa bits are the bin.
constexpr std::uint32_t kBitsOfOne = std::bit_cast<std::uint32_t>(1.0F);
constexpr unsigned kBinShift = 20;

double lower_edge_ns(std::size_t bin) {
  return std::bit_cast<float>(kBitsOfOne + (static_cast<std::uint32_t>(bin) << kBinShift));
}

}  // namespace

void LatencyHistogram::add(float latency_ns) {
  // Less one, so that a bin includes its upper edge, as Prometheus's buckets do.
  const std::uint32_t bits = std::bit_cast<std::uint32_t>(std::max(latency_ns, 1.01F)) - 1;
  ++bins_[std::min<std::size_t>((bits - kBitsOfOne) >> kBinShift, kBins - 1)];
  ++count_;
  sum_ns_ += latency_ns;
}

void LatencyHistogram::merge(const LatencyHistogram& other) {
  std::ranges::transform(bins_, other.bins_, bins_.begin(), std::plus());
  count_ += other.count_;
  sum_ns_ += other.sum_ns_;
}

double LatencyHistogram::percentile_ns(double percent) const {
  double rank = static_cast<double>(count_) * percent / 100;
  for (std::size_t bin = 0; bin < kBins; ++bin) {
    const auto inside = static_cast<double>(bins_[bin]);
    if (inside > 0 && rank <= inside) {
      return std::lerp(lower_edge_ns(bin), lower_edge_ns(bin + 1), rank / inside);
    }
    rank -= inside;
  }
  return 0;
}

std::uint64_t LatencyHistogram::count_up_to(unsigned power) const {
  return std::accumulate(bins_.begin(), bins_.begin() + std::min(power * kPerOctave, kBins),
                         std::uint64_t{0});
}

void LatencyStats::add(const Outcome& outcome) {
  const Prediction& prediction = outcome.prediction;
  const auto latency_ns = static_cast<float>(outcome.latency_ns);
  measured.add(latency_ns);
  predicted.add(prediction.predicted_ns);
  bytes += prediction.request.size;
  within_p99 += latency_ns <= prediction.p99_ns ? 1 : 0;
  error_ns += std::abs(prediction.predicted_ns - latency_ns);
  average_error_ns += std::abs(prediction.average_ns - latency_ns);
}

void LatencyStats::merge(const LatencyStats& other) {
  measured.merge(other.measured);
  predicted.merge(other.predicted);
  bytes += other.bytes;
  within_p99 += other.within_p99;
  error_ns += other.error_ns;
  average_error_ns += other.average_error_ns;
}

void IntervalStats::add(std::span<const Outcome> outcomes) {
  LatencyStats* group = nullptr;  // Requests come in runs from one cgroup.
  std::uint64_t group_id = 0;
  for (const Outcome& outcome : outcomes) {
    if (!outcome.measured()) continue;
    const Request& request = outcome.prediction.request;
    by_op[request.op].add(outcome);
    if (group == nullptr || group_id != request.cgroup) {
      group_id = request.cgroup;
      const bool fits = by_cgroup.size() < kMostCgroups || by_cgroup.contains(group_id);
      group = &by_cgroup[fits ? group_id : kOtherCgroups];
    }
    group->add(outcome);
  }
}

}  // namespace flashcast
