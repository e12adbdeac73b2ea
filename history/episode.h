#pragma once

#include <array>
#include <optional>
#include <string_view>
#include <vector>

#include "history/slice.h"

namespace flashcast::history {

/// The values are stored.
enum class Cause : std::uint8_t { unknown, load, queue, syncs, discards, cpu, drive };

inline constexpr std::array<std::string_view, 7> kCauseNames{"unknown",  "load", "queue", "syncs",
                                                             "discards", "cpu",  "drive"};

/// A process whose requests of one operation took much longer than usual. Times are means.
struct Victim {
  SourceRef
      source;  ///< Its process and cgroup. Both are empty for the device's requests as a whole.
  Op op = Op::read;
  double requests = 0;
  double latency_ns = 0;
  double waited_ns = 0;
  double usual_latency_ns = 0;
  double usual_waited_ns = 0;

  [[nodiscard]] double total_ns() const { return latency_ns + waited_ns; }
  [[nodiscard]] double usual_total_ns() const { return usual_latency_ns + usual_waited_ns; }
  [[nodiscard]] double lost_ns() const { return requests * (total_ns() - usual_total_ns()); }
};

/// A process that gave the drive more to do than before.
struct Culprit {
  SourceRef source;       ///< With the file that it was busiest with.
  double share = 0;       ///< Of the time that the added requests took.
  double file_share = 0;  ///< That file's part of its share.
  Op op = Op::read;       ///< What it added most of, and how much each second.
  double requests_per_second = 0;
  double bytes_per_second = 0;
};

/// A spell of high latency.
struct Episode : TimeSpan {
  Cause cause = Cause::unknown;
  std::vector<Victim> victims{};    ///< Who lost the most time first. There is at least one.
  std::vector<Culprit> culprits{};  ///< Largest share first.
  double syncs_per_second = 0;
  double usual_syncs_per_second = 0;
  double cpu_wait_ns = 0;  ///< As in Slice, and so is the next.
  double cpu_pressure = 0;
  /// How many times slower the drive was than the load reference expects; 0 if that cannot say.
  double slowdown = 0;
  bool ongoing = false;
};

/// Finds the cause, from what the device did during the spell and in the calm before it. Each is a
/// merged slice, and `calm_seconds` how long its parts lasted.
Episode diagnose(std::vector<Victim> victims, const Slice& spell, const Slice& calm,
                 double calm_seconds);

}  // namespace flashcast::history
