#pragma once

#include <array>
#include <string_view>

namespace flashcast::streams {

inline constexpr std::array kLatencyPercentiles{50.0, 90.0, 99.0, 99.99};

/// How a simulated drive did.
struct DriveFigures {
  std::array<double, kLatencyPercentiles.size()> latency_ns{};
  double write_amplification = 1;
  double bytes_per_second = 0;
};

/// Of those six figures, in their order. Their sum is above zero.
using Weights = std::array<double, 6>;
inline constexpr std::array<std::string_view, 6> kWeightNames{"p50",    "p90", "p99",
                                                              "p99.99", "waf", "throughput"};
inline constexpr std::size_t kWeightOfAmplification = 4;
inline constexpr Weights kOnlyWriteAmplification{0, 0, 0, 0, 1, 0};

/// Reads six numbers, or some by name, as in "waf=2,p99=1". Throws an Error that says what is
/// wrong.
Weights parse_weights(std::string_view text);

/// The weighted mean of the relative improvements over no streams: equation 2 of Bhimani et al.
double reward(const DriveFigures& with, const DriveFigures& without, const Weights& weights);

}  // namespace flashcast::streams
