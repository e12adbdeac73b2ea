#include "model/latency/histogram.h"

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

}  // namespace flashcast
