#pragma once

#include <array>
#include <optional>
#include <string>

#include "model/request.h"

namespace flashcast {

/// The time for which one request keeps a drive busy, by size, run count and contention.
struct CostTable {
  static constexpr std::array<double, 5> kSizes{4 << 10, 8 << 10, 32 << 10, 128 << 10, 1 << 20};
  // Both go up in equal steps of their logarithms.
  static constexpr std::array<double, 4> kRuns{1, 8, 64, 512};
  static constexpr std::array<double, 5> kContentions{1, 2, 4, 8, 16};

  using Slice = std::array<std::array<double, kContentions.size()>, kRuns.size()>;

  /// In seconds: for reads and then writes, and by size.
  std::array<std::array<Slice, kSizes.size()>, 2> seconds{};

  /// Whether it is a spinning disk's: a small random read takes over a millisecond of the drive's
  /// time, even with a deep queue.
  [[nodiscard]] bool seeks() const { return seconds[0][0][0].back() > 1e-3; }

  /// Linear in size, and in proportion past the largest.
  [[nodiscard]] Slice at_size(Op op, double bytes) const;
};

/// A cost, and its derivatives by the natural logarithms of run count and contention.
struct Cost {
  double value = 0;
  double by_run = 0;
  double by_contention = 0;
};

/// Linear in both logarithms, and level past the ends.
Cost look_up(const CostTable::Slice& slice, double run_count, double contention);

inline constexpr std::array kGenericTables{"generic-nvme", "generic-sata-ssd", "generic-hdd"};

/// From a formula with typical figures. None is a measurement.
std::optional<CostTable> generic_table(std::string_view name);

std::string serialize(CostTable table);
/// Throws an Error that says what is wrong with the file.
CostTable parse_cost_table(std::string_view file);

}  // namespace flashcast
