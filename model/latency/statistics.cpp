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

/// Finds each request's cgroup. They come in runs from one.
class CgroupCursor {
 public:
  explicit CgroupCursor(IntervalStats& stats) : groups_(stats.by_cgroup) {}

  LatencyStats& operator[](std::uint64_t id) {
    if (group_ == nullptr || id_ != id) {
      id_ = id;
      const bool fits = groups_.size() < IntervalStats::kMostCgroups || groups_.contains(id);
      group_ = &groups_[fits ? id : IntervalStats::kOtherCgroups];
    }
    return *group_;
  }

 private:
  std::unordered_map<std::uint64_t, LatencyStats>& groups_;
  LatencyStats* group_ = nullptr;
  std::uint64_t id_ = 0;
};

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

void LatencyHistogram::scale_to(std::uint64_t count) {
  const double factor = static_cast<double>(count) / static_cast<double>(count_);
  // The running totals are rounded, so that the bins come to exactly `count`.
  std::uint64_t before = 0;
  std::uint64_t after = 0;
  for (std::uint64_t& bin : bins_) {
    before += bin;
    bin = std::llround(factor * static_cast<double>(before)) - after;
    after += bin;
  }
  count_ = after;
  sum_ns_ *= factor;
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

void LatencyStats::add(const Measurement& measurement) {
  measured.add(measurement.latency_ns);
  bytes += measurement.size;
}

void LatencyStats::merge(const LatencyStats& other) {
  measured.merge(other.measured);
  predicted.merge(other.predicted);
  bytes += other.bytes;
  within_p99 += other.within_p99;
  error_ns += other.error_ns;
  average_error_ns += other.average_error_ns;
}

void RunningTotals::add(const LatencyStats& fresh) {
  stats_.merge(fresh);
  if (fresh.predicted.count() > 0) sample_ = fresh;
  const std::uint64_t lacking = stats_.measured.count() - stats_.predicted.count();
  if (lacking == 0 || sample_.predicted.count() == 0) return;
  const double factor =
      static_cast<double>(lacking) / static_cast<double>(sample_.predicted.count());
  LatencyStats stand_ins{
      {},
      sample_.predicted,
      0,
      static_cast<std::uint64_t>(std::llround(factor * static_cast<double>(sample_.within_p99))),
      factor * sample_.error_ns,
      factor * sample_.average_error_ns};
  stand_ins.predicted.scale_to(lacking);
  stats_.merge(stand_ins);
}

void IntervalStats::add(std::span<const Outcome> outcomes) {
  CgroupCursor cgroups(*this);
  for (const Outcome& outcome : outcomes) {
    if (!outcome.measured()) continue;
    by_op[outcome.prediction.request.op].add(outcome);
    cgroups[outcome.prediction.request.cgroup].add(outcome);
  }
}

void IntervalStats::add(std::span<const Measurement> measurements) {
  CgroupCursor cgroups(*this);
  for (const Measurement& measurement : measurements) {
    by_op[measurement.op].add(measurement);
    cgroups[measurement.cgroup].add(measurement);
  }
}

}  // namespace flashcast
