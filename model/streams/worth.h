#pragma once

#include <algorithm>
#include <optional>
#include <string>

namespace flashcast::streams {

/// Whether streams are worth having, beside what any SSD can be given instead.
struct Worth {
  /// With fewer, cleaning may not have settled, and there is no verdict.
  static constexpr double kFewestDriveWrites = 2;
  /// Usual for TLC flash.
  static constexpr double kAssumedCycles = 3000;
  static constexpr double kWorthwhileSaving = 0.05;

  std::string policy;  ///< The best that does not know the future.
  // Simulated write amplifications. The second of each pair has streams too.
  double with_streams = 1;
  double without = 1;
  std::optional<double> with_twice_the_spare{};
  std::optional<double> with_streams_and_twice_the_spare{};
  std::optional<double> with_discards{};  ///< Where there are none, and the free space is known.
  std::optional<double> with_streams_and_discards{};

  bool has_discards = false;
  double free_share = 0;  ///< Of the drive, in its file systems' free extents.
  double spare = 0;
  double drive_writes_per_day = 0;  ///< 0 if it is not known.
  std::string why_no_read_ages{};   ///< Words that can follow "because"; empty if none were missed.

  [[nodiscard]] bool is_worth_it() const {
    return with_streams < (1 - kWorthwhileSaving) * without;
  }

  /// Of a new drive.
  [[nodiscard]] double years_of_life(double write_amplification) const {
    return kAssumedCycles * (1 + spare) / (365.25 * drive_writes_per_day * write_amplification);
  }
};

/// A drive need not keep what has been discarded, so free space that is trimmed is spare space.
/// Beyond twice the live data, more makes no difference.
inline double spare_with_discards(double spare, double free_share) {
  return std::min((1 + spare) / std::max(1 - free_share, 0.01) - 1, 2.0);
}

}  // namespace flashcast::streams
