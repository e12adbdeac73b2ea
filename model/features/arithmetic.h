#pragma once

#include <algorithm>
#include <array>
#include <bit>
#include <concepts>
#include <cstdint>
#include <numbers>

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

// Each result of the next two is needed at once, so both are written for a short chain of dependent
// instructions. The library's take twice as long, for digits that no feature keeps.

/// Within 1e-5 of exp(x), relatively, for x from -80 to 80.
template <typename Floats>
requires std::same_as<Floats, float> || std::same_as<Floats, FourFloats> Floats
quick_exp(Floats x) {
  using FourWords = std::uint32_t __attribute__((vector_size(16)));
  using Words = std::conditional_t<sizeof(Floats) == sizeof(float), std::uint32_t, FourWords>;
  // Adding this rounds to a whole number, and leaves it in the low bits.
  constexpr float kRounder = 12582912;
  const Floats twos = x * std::numbers::log2e_v<float>;
  const Floats rounded = twos + kRounder;
  const Floats f = twos - (rounded - kRounder);
  // The polynomial that is nearest to 2^f from -1/2 to 1/2, and exact at 0.
  const Floats f2 = f * f;
  const Floats power =
      (1 + f * 0.693124163F) + f2 * (0.240240985F + f * 0.0559066985F) + f2 * f2 * 0.00958295727F;
  return std::bit_cast<Floats>(std::bit_cast<Words>(power) + (std::bit_cast<Words>(rounded) << 23));
}

/// log(1 + i / 256), by the series of 2 atanh.
inline constexpr auto kLogTable = [] {
  std::array<float, 257> table{};
  for (std::size_t i = 0; i < table.size(); ++i) {
    const double s = static_cast<double>(i) / static_cast<double>(512 + i);
    double sum = 0;
    for (int n = 21; n > 0; n -= 2) sum = 1.0 / n + s * s * sum;
    table[i] = static_cast<float>(2 * s * sum);
  }
  return table;
}();

/// Within 1e-5 of log(x), for x from 1e-15 to 1e15.
inline float quick_log(float x) {
  const auto bits = std::bit_cast<std::int32_t>(x);
  const float* edges = &kLogTable[bits >> 15 & 255];
  return static_cast<float>((bits >> 23) - 127) * std::numbers::ln2_v<float> + edges[0] +
         static_cast<float>(bits & 0x7FFF) * ((edges[1] - edges[0]) * 0x1p-15F);
}

}  // namespace flashcast::features
