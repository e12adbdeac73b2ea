#include "tools/calibrate/cost_table.h"

#include <algorithm>
#include <cmath>
#include <numbers>

#include "base/archive.h"

namespace flashcast {
namespace {

constexpr StoredFormat kCostsFormat{"costs", 1};

/// A request takes a positioning time unless it continues a run, and then its bytes.
struct TypicalDrive {
  std::array<double, 2> positioning_s;  ///< For a read, and a write.
  std::array<double, 2> bytes_per_s;
  double overhead_s;
  double parallelism;  ///< How many positionings can overlap.
  bool loses_runs;     ///< Another stream takes the head away.
};

constexpr std::array<TypicalDrive, kGenericTables.size()> kTypicalDrives{{
    {{80e-6, 20e-6}, {3e9, 2e9}, 3e-6, 16, false},
    {{120e-6, 50e-6}, {530e6, 480e6}, 10e-6, 8, false},
    {{8e-3, 8e-3}, {200e6, 190e6}, 50e-6, 1.6, true},
}};

double typical_cost(const TypicalDrive& drive, std::size_t op, double bytes, double run_count,
                    double contention) {
  const double jumps = std::max(1 / run_count, drive.loses_runs ? 1 - 1 / contention : 0);
  const double overlap = drive.loses_runs ? std::pow(drive.parallelism, std::log2(contention) / 4)
                                          : std::min(contention, drive.parallelism);
  return drive.overhead_s + jumps * drive.positioning_s[op] / overlap +
         bytes / drive.bytes_per_s[op];
}

/// The cell, the way through it, and how fast that grows with the value's natural logarithm.
struct Place {
  std::size_t cell;
  double share;
  double slope;
};

Place place_among(std::size_t points, double octaves_per_step, double value) {
  const auto last = static_cast<double>(points - 1);
  const double steps =
      value > 1 ? std::log2(static_cast<float>(std::min(value, 1e9))) / octaves_per_step : 0;
  if (steps >= last) return {points - 2, 1, 0};
  const auto cell = static_cast<std::size_t>(steps);
  return {cell, steps - static_cast<double>(cell), std::numbers::log2e / octaves_per_step};
}

void transfer_costs(Archive& archive, CostTable& table) {
  archive.items(table.seconds);
  for (const auto& by_size : table.seconds) {
    for (const CostTable::Slice& slice : by_size) {
      for (const auto& row : slice)
        Archive::require(std::ranges::all_of(row, [](double s) { return s > 0 && s < 1e4; }));
    }
  }
}

}  // namespace

CostTable::Slice CostTable::at_size(Op op, double bytes) const {
  const std::size_t upper =
      std::lower_bound(kSizes.begin() + 1, kSizes.end() - 1, bytes) - kSizes.begin();
  const double share =
      std::clamp((bytes - kSizes[upper - 1]) / (kSizes[upper] - kSizes[upper - 1]), 0.0, 1.0);
  const auto& by_size = seconds[op == Op::read ? 0 : 1];
  Slice slice;
  for (std::size_t run = 0; run < kRuns.size(); ++run) {
    for (std::size_t rivals = 0; rivals < kContentions.size(); ++rivals) {
      slice[run][rivals] =
          std::lerp(by_size[upper - 1][run][rivals], by_size[upper][run][rivals], share) *
          std::max(bytes / kSizes.back(), 1.0);
    }
  }
  return slice;
}

Cost look_up(const CostTable::Slice& slice, double run_count, double contention) {
  const Place run = place_among(CostTable::kRuns.size(), 3, run_count);
  const Place rivals = place_among(CostTable::kContentions.size(), 1, contention);
  const auto& lower = slice[run.cell];
  const auto& upper = slice[run.cell + 1];
  const std::size_t c = rivals.cell;
  const double left = lower[c] + run.share * (upper[c] - lower[c]);
  const double right = lower[c + 1] + run.share * (upper[c + 1] - lower[c + 1]);
  const double rise =
      (1 - rivals.share) * (upper[c] - lower[c]) + rivals.share * (upper[c + 1] - lower[c + 1]);
  return {left + rivals.share * (right - left), rise * run.slope, (right - left) * rivals.slope};
}

std::optional<CostTable> generic_table(std::string_view name) {
  const auto* const found = std::ranges::find(kGenericTables, name);
  if (found == kGenericTables.end()) return std::nullopt;
  CostTable table;
  for (std::size_t op = 0; op < 2; ++op) {
    for (std::size_t size = 0; size < CostTable::kSizes.size(); ++size) {
      for (std::size_t run = 0; run < CostTable::kRuns.size(); ++run) {
        std::ranges::transform(
            CostTable::kContentions, table.seconds[op][size][run].begin(), [&](double contention) {
              return typical_cost(kTypicalDrives[found - kGenericTables.begin()], op,
                                  CostTable::kSizes[size], CostTable::kRuns[run], contention);
            });
      }
    }
  }
  return table;
}

std::string serialize(CostTable table) {
  Archive archive(0);
  transfer_costs(archive, table);
  return archive.sealed(kCostsFormat);
}

CostTable parse_cost_table(std::string_view file) {
  Archive archive(kCostsFormat, file, 1 << 16);
  CostTable table;
  transfer_costs(archive, table);
  return table;
}

}  // namespace flashcast
