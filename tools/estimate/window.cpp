#include "tools/estimate/window.h"

#include <algorithm>
#include <cmath>

namespace flashcast::estimate {
namespace {

class Moments {
 public:
  /// Sums are taken about the first value, since addresses are large and may be close together.
  void add(double value) {
    if (count_++ == 0) origin_ = value;
    sum_ += value - origin_;
    squares_ += (value - origin_) * (value - origin_);
  }

  void store(float& mean, float& deviation) const {
    if (count_ == 0) return;
    mean = static_cast<float>(origin_ + sum_ / count_);
    deviation =
        static_cast<float>(std::sqrt(std::max(0.0, (squares_ - sum_ * sum_ / count_) / count_)));
  }

 private:
  double count_ = 0;
  double origin_ = 0;
  double sum_ = 0;
  double squares_ = 0;
};

}  // namespace

const char* name_of_feature(std::size_t feature) {
  constexpr std::array<const char*, kPaperFeatures> kNames{"requests",
                                                           "size_mean",
                                                           "size_deviation",
                                                           "interval_mean",
                                                           "interval_deviation",
                                                           "address_mean",
                                                           "address_deviation",
                                                           "reads",
                                                           "writes",
                                                           "sequential_reads",
                                                           "sequential_writes",
                                                           "random_reads",
                                                           "random_writes",
                                                           "read_bytes",
                                                           "write_bytes",
                                                           "sequential_read_bytes",
                                                           "sequential_write_bytes",
                                                           "random_read_bytes",
                                                           "random_write_bytes",
                                                           "overwrites"};
  return kNames.at(feature);
}

std::span<const Step> first_window(std::span<const Step> steps) {
  const std::size_t most = std::min(steps.size(), kMostWindowRequests);
  std::size_t count = 0;
  for (float bytes = 0; count < most && bytes < kWindowBytes;)
    bytes += steps[count++].transferred();
  return steps.first(count);
}

Window describe(std::span<const Step> steps) {
  Window window;
  std::array<float, kFeatures>& of = window.features;
  Moments sizes;
  Moments intervals;
  Moments addresses;
  std::size_t measured = 0;
  for (const Step& step : steps) {
    window.busy_ns += step.busy_ns;
    measured += step.measured;
    sizes.add(step.transferred());
    intervals.add(step.gap_ns);
    for (std::size_t i = 0; i < kFeatures - kCovered; ++i)
      of[kCovered + i] += std::min(step.gap_ns, static_cast<float>(8000 << 2 * i));
    if (step.op == Op::read || step.op == Op::write) {
      addresses.add(static_cast<double>(step.offset));
      const std::size_t written = step.op == Op::write ? 1 : 0;
      const std::size_t kind = (step.sequential != 0 ? kSequentialReads : kRandomReads) + written;
      for (const std::size_t feature : {kReads + written, kind}) {
        of[feature] += 1;
        of[feature + kReadBytes - kReads] += step.bytes;
      }
      of[kOverwrites] += step.overwrites;
    } else {
      of[step.op == Op::discard ? kDiscards : kSyncs] += 1;
      of[kDiscardedBytes] += step.bytes;
    }
  }
  sizes.store(of[kSizeMean], of[kSizeDeviation]);
  intervals.store(of[kIntervalMean], of[kIntervalDeviation]);
  addresses.store(of[kAddressMean], of[kAddressDeviation]);
  of[kRequests] = static_cast<float>(steps.size());
  of[kBytes] = of[kReadBytes] + of[kWriteBytes];
  of[kOverwrites] /= std::max(of[kWrites], 1.0F);
  for (std::size_t feature = kReads; feature < kOverwrites; ++feature)
    of[feature] /= std::max(of[feature < kReadBytes ? kRequests : kBytes], 1.0F);
  window.measured = 2 * measured >= steps.size();
  return window;
}

std::vector<Window> disjoint_windows(std::span<const Step> steps) {
  std::vector<Window> windows;
  while (!steps.empty()) {
    const std::span<const Step> window = first_window(steps);
    windows.push_back(describe(window));
    steps = steps.subspan(window.size());
  }
  return windows;
}

}  // namespace flashcast::estimate
