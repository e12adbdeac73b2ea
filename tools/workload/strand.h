#pragma once

#include <span>

#include "tools/workload/pattern.h"

namespace flashcast::workload {

struct Scale {
  static constexpr std::uint64_t kSmallest = std::uint64_t{1} << 20;
  static constexpr std::uint64_t kLargest = std::uint64_t{1} << 52;
  static constexpr std::int64_t kLongestNs = 365 * 86'400'000'000'000;

  std::uint64_t bytes = 0;
  std::int64_t duration_ns = 0;
  double noise = 0;  ///< Random requests to add, as a share of the others.
};

/// Requests of one operation and size at an even rate: what one fio job does.
struct Strand {
  std::string name;
  Op op = Op::write;
  std::uint64_t size = 0;
  std::uint64_t offset = 0;
  std::uint64_t length = 0;
  std::uint64_t stride = 0;       ///< From one request to the next; 0 for random ones.
  std::vector<unsigned> zones{};  ///< The percent of random requests in each; empty if even.
  std::int64_t start_ns = 0;
  std::int64_t duration_ns = 0;
  std::uint64_t count = 0;

  /// The same for the same index and seed. Times rise with the index.
  [[nodiscard]] Request request(std::uint64_t index, std::uint64_t seed) const;
};

/// The patterns together at a scale. Throws past 4,000 strands or ten billion requests.
std::vector<Strand> strands_of(std::span<const Pattern> patterns, const Scale& scale);

}  // namespace flashcast::workload
