#pragma once

#include <array>
#include <numeric>

#include "base/archive.h"
#include "model/counters.h"
#include "model/placement/cost.h"
#include "model/request.h"

namespace flashcast::placement {

/// The sequential ratio of Yang et al., which counts only runs long enough to fill flash blocks. It
/// follows the 32 latest streams of writes. A write joins one if it starts within its last write or
/// up to 128 KiB after, and a stream is sequential once it covers over 1 MiB.
class LongRunDetector {
 public:
  /// The bytes that this write shows to be sequential: its own, and at first its stream's earlier
  /// ones.
  std::uint64_t add(std::uint64_t offset, std::uint64_t bytes);

 private:
  static constexpr std::size_t kStreams = 32;

  struct Stream {
    std::uint64_t start = 0;  ///< Of its last write.
    std::uint64_t reach = 0;  ///< Offsets less than this far from `start` continue it.
    std::uint64_t end = 0;
    std::uint64_t covered = 0;
    std::uint64_t uncounted = 0;
  };

  /// Never false if a stream reaches the offset, and seldom true if none does.
  [[nodiscard]] bool may_reach(std::uint64_t offset) const;
  /// The stream that was used so many streams before the latest.
  std::uint8_t& by_age(std::size_t age) { return order_[(latest_ + age) % kStreams]; }

  std::array<Stream, kStreams> streams_{};
  /// `start` and `reach` in pages and 32 bits, so that all are compared in a few instructions.
  std::array<std::uint32_t, kStreams> start_pages_{};
  std::array<std::uint32_t, kStreams> reach_pages_{};
  std::array<std::uint8_t, kStreams> order_ = [] {
    std::array<std::uint8_t, kStreams> all{};
    std::iota(all.begin(), all.end(), 0);
    return all;
  }();
  std::size_t latest_ = 0;
};

/// Reads and writes that move data.
constexpr bool is_profiled(const Request& request) {
  return (request.op == Op::read || request.op == Op::write) && request.size > 0 &&
         (request.flags & request_flag::kZeroes) == 0;
}

/// A workload's reads and writes, in constant memory. Time passes only as it is told.
class Profile {
 public:
  static constexpr double kPeakSeconds = 300;
  static constexpr double kWeekSeconds = 7 * 86'400;

  /// With `forgets`, sums halve each week, and the peak and the working set cover one to two weeks.
  explicit Profile(bool forgets = true) : forgets_(forgets ? 1 : 0) {}

  /// Takes a request that `is_profiled`. Returns the bytes that were found to be sequential.
  std::uint64_t add(const Request& request);
  /// Takes requests that are known only in sum, and returns the same. They are taken to be as
  /// sequential as the latest that were seen.
  double add(const UnreportedLoad& load);
  void pass(double seconds);
  /// Takes in the start of the same workload's next run, over a time that this has seen too.
  void absorb(const Profile& newer);

  [[nodiscard]] Workload workload(std::string name) const;
  [[nodiscard]] double seconds() const { return seconds_; }
  [[nodiscard]] double idle_seconds() const { return idle_seconds_; }

  void transfer(Archive& archive);

 private:
  static constexpr double kSeenSeconds = 5;

  std::uint8_t forgets_;
  double seconds_ = 0;
  double requests_ = 0;
  double writes_ = 0;
  double written_bytes_ = 0;
  double sequential_bytes_ = 0;
  double idle_seconds_ = 0;
  double window_seconds_ = 0;
  double window_requests_ = 0;
  double week_seconds_ = 0;
  // This week's, and the last's.
  std::array<double, 2> peak_iops_{};
  std::array<WorkingSetSketch<>, 2> pages_;
  LongRunDetector detector_;
  // Of the writes that were seen one by one, fading.
  double seen_bytes_ = 0;
  double seen_sequential_bytes_ = 0;
};

}  // namespace flashcast::placement
