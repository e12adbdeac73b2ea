#pragma once

#include <cstdint>

namespace flashcast {

/// The finaliser of SplitMix64: random-looking bits that are the same on every machine.
inline std::uint64_t scramble(std::uint64_t value) {
  value = (value ^ value >> 30) * 0xBF58476D1CE4E5B9;
  value = (value ^ value >> 27) * 0x94D049BB133111EB;
  return value ^ value >> 31;
}

}  // namespace flashcast
