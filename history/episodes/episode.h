#pragma once

#include <array>
#include <string_view>
#include <vector>

#include "history/slice.h"

namespace flashcast::history {

/// The values of these three enumerations are stored.
enum class Cause : std::uint8_t {
  unknown,
  load,
  queue,
  syncs,
  discards,
  cpu,
  drive,
  stall,
  dirty_limit,
  cgroup_limit,
  freeze,
  lock
};

inline constexpr std::array<std::string_view, 12> kCauseNames{
    "unknown", "load",  "queue",       "syncs",        "discards", "cpu",
    "drive",   "stall", "dirty_limit", "cgroup_limit", "freeze",   "lock"};

/// What the harm was measured by.
enum class Basis : std::uint8_t {
  latency,  ///< The requests' own times, whether or not anybody waited for them.
  waits
};

/// What a culprit did.
enum class Part : std::uint8_t { added_load, held_lock, froze, thawed };

using TimeByReason = std::array<double, kWaitReasonNames.size()>;

/// The reason with the most time.
WaitReason main_reason(const TimeByReason& times);

/// The mean times of some requests of one operation, during an episode and before it.
struct RequestTimes {
  Op op = Op::read;
  double requests = 0;
  double latency_ns = 0;
  double waited_ns = 0;
  double usual_latency_ns = 0;  ///< 0 if there were none before.
  double usual_waited_ns = 0;

  [[nodiscard]] double total_ns() const { return latency_ns + waited_ns; }
  [[nodiscard]] double usual_total_ns() const { return usual_latency_ns + usual_waited_ns; }
  [[nodiscard]] double added_ns() const { return requests * (total_ns() - usual_total_ns()); }
};

/// For each second.
struct Throughput {
  double bytes = 0;
  double requests = 0;
};

/// A process that lost time.
struct Victim {
  SourceRef source;  ///< With the file at which it lost most. A trace may have no names.
  double harm_ns = 0;
  double longest_ns = 0;
  double usual_wait_ns = 0;  ///< The mean of its waits at that file; 0 if it had none.
  TimeByReason harm_by_reason{};
  RequestTimes requests{};
  /// Its requests' times stand in for waits, and the device's slowest for its longest.
  bool is_asynchronous = false;
};

struct Culprit {
  SourceRef source;  ///< With the file that it was busiest with.
  Part part = Part::added_load;
  double share = 0;       ///< Of the added load, or of the time that was lost to locks.
  double file_share = 0;  ///< That file's part of its added load.
  Op op = Op::read;       ///< What it added most of.
  Throughput rate{};      ///< Of that operation, on the kinds of file of which it did more.
  Throughput usual_rate{};
  /// It stands for so many of one name and parent, and is the busiest of them.
  std::uint32_t processes = 1;
};

/// A stretch of time in which processes lost time to storage, beyond what is usual for them.
struct Episode : TimeSpan {
  Cause cause = Cause::unknown;
  std::vector<Victim> victims{};    ///< The few that lost most, in order. There is at least one.
  std::vector<Culprit> culprits{};  ///< Largest share first.
  Basis basis = Basis::waits;
  std::uint32_t victim_count = 1;
  double harm_ns = 0;
  double longest_ns = 0;  ///< 0 in an episode from version 1 of the history.
  TimeByReason harm_by_reason{};

  // The evidence.
  RequestTimes requests{};  ///< Those that the victims waited for.
  double slowest_ns = 0;    ///< Of all the device's requests that ended.
  double lead_ns = 0;       ///< The culprits' rates also cover so much time before the start.
  Throughput added{};       ///< By everybody.
  Throughput carried{};  ///< The most that the first victim has shared the device with, unharmed.
  double syncs_per_second = 0;
  double usual_syncs_per_second = 0;
  double cpu_wait_ns = 0;  ///< As in Slice, and so is the next.
  double cpu_pressure = 0;
  /// How many times slower the drive was than the load reference expects; 0 if that cannot say.
  double slowdown = 0;

  bool became_usual = false;  ///< It did not end, but lasted so long that it counts as usual.
  bool ongoing = false;
};

}  // namespace flashcast::history
