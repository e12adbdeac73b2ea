#pragma once

#include <algorithm>
#include <bit>
#include <cstdint>

namespace flashcast::features {

/// A gap is cut off here, so that a clock jump looks like any other idle spell.
inline constexpr std::int64_t kLongestGapNs = 10'000'000'000;

/// Stands for the time of something that has not happened yet.
inline constexpr std::int64_t kNever = -kLongestGapNs;

/// Counts and sizes are far below 2^63, and a signed number converts in one instruction.
inline float as_float(std::uint64_t count) {
  return static_cast<float>(static_cast<std::int64_t>(count & ~(std::uint64_t{1} << 63)));
}

inline float gap_ns(std::int64_t since_ns, std::int64_t now_ns) {
  return static_cast<float>(std::min(now_ns - since_ns, kLongestGapNs));
}

using FourFloats = float __attribute__((vector_size(16)));

/// Within a millionth of exp(x), for x from -80 to 80. The library's takes a call for each value.
inline FourFloats quick_exp(FourFloats x) {
  using FourWords = std::uint32_t __attribute__((vector_size(16)));
  // Adding this rounds to a whole number, and leaves it in the low bits.
  constexpr float kRounder = 12582912;
  const FourFloats rounded = x * 1.44269504F + kRounder;
  const FourFloats twos = rounded - kRounder;
  // ln 2 in two parts, of which the first multiplies exactly.
  const FourFloats r = x - twos * 0.693359375F + twos * 2.12194440e-4F;
  const FourFloats r2 = r * r;
  const FourFloats series =
      1 + r +
      r2 * (0.5F + r * (1.0F / 6) + r2 * (1.0F / 24 + r * (1.0F / 120) + r2 * (1.0F / 720)));
  return std::bit_cast<FourFloats>(std::bit_cast<FourWords>(series) +
                                   (std::bit_cast<FourWords>(rounded) << 23));
}

}  // namespace flashcast::features
