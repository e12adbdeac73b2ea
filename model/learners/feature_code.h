#pragma once

// Models see each feature rounded down to 16 bits: the sign, exponent and top seven mantissa bits
// of its float, which is within 0.8%. Codes order as their values do. That halves the training
// sample, and doubles the rows that one vector comparison handles.

#include <bit>
#include <cstdint>
#include <span>

namespace flashcast {

using FeatureCode = std::int16_t;

/// The largest code whose value is at most `value`, which must not be NaN.
constexpr FeatureCode encode_feature(float value) {
  const auto bits = std::bit_cast<std::int32_t>(value);
  // Sign and magnitude to two's complement.
  return static_cast<FeatureCode>((bits < 0 ? -(bits & 0x7FFFFFFF) : bits) >> 16);
}

/// The same for many values, in a loop that the compiler vectorises.
void encode_features(std::span<const float> values, FeatureCode* codes);

constexpr float decode_feature(FeatureCode code) {
  const auto magnitude =
      std::bit_cast<float>(static_cast<std::uint32_t>(code < 0 ? -code : code) << 16);
  return code < 0 ? -magnitude : magnitude;
}

}  // namespace flashcast
