#pragma once

#include <array>
#include <cstddef>
#include <cstdint>

namespace flashcast {

/// Eight bins to each power of two of nanoseconds, so a percentile is good to about 6%.
class LatencyHistogram {
 public:
  static constexpr std::size_t kPerOctave = 8;

  void add(float latency_ns);
  /// So many at once in a bin, for a histogram that was kept elsewhere. `add_sum` goes with it.
  void add_to_bin(std::size_t bin, std::uint64_t count) {
    bins_[bin] += count;
    count_ += count;
  }
  void add_sum(double ns) { sum_ns_ += ns; }
  void merge(const LatencyHistogram& other);
  /// Keeps its shape. It must not be empty.
  void scale_to(std::uint64_t count);

  [[nodiscard]] std::uint64_t count() const { return count_; }
  [[nodiscard]] double sum_ns() const { return sum_ns_; }
  /// 0 if it is empty.
  [[nodiscard]] double percentile_ns(double percent) const;
  /// Exactly how many are at most 2^`power` ns.
  [[nodiscard]] std::uint64_t count_up_to(unsigned power) const;

 private:
  static constexpr std::size_t kBins = 40 * kPerOctave;

  std::array<std::uint64_t, kBins> bins_{};
  std::uint64_t count_ = 0;
  double sum_ns_ = 0;
};

}  // namespace flashcast
