#pragma once

#include <algorithm>
#include <array>
#include <cstdint>
#include <functional>
#include <span>
#include <vector>

#include "model/latency/statistics.h"
#include "model/source_archiver.h"

namespace flashcast::history {

inline constexpr std::int64_t kSecondNs = 1'000'000'000;
inline constexpr std::int64_t kMinuteNs = 60 * kSecondNs;
inline constexpr std::int64_t kHourNs = 60 * kMinuteNs;
inline constexpr std::int64_t kDayNs = 24 * kHourNs;

/// A stretch of Unix time.
struct TimeSpan {
  std::int64_t start_ns = 0;
  std::int64_t end_ns = 0;

  [[nodiscard]] double seconds() const { return static_cast<double>(end_ns - start_ns) / 1e9; }
  [[nodiscard]] bool overlaps(const TimeSpan& other) const {
    return start_ns < other.end_ns && other.start_ns < end_ns;
  }
  /// No further than to 1970.
  void move_back(std::int64_t by_ns) {
    start_ns = std::max<std::int64_t>(start_ns - by_ns, 0);
    end_ns = std::max(end_ns - by_ns, start_ns + 1);
  }
  bool operator==(const TimeSpan&) const = default;
};

struct SourceRow {
  SourceRef source;
  Op op = Op::read;
  Activity activity;

  bool operator==(const SourceRow&) const = default;
};

/// What a device did in one interval. Its rows add up to all of it. The host has a history of its
/// own, whose slices have only waits.
struct Slice : TimeSpan {
  /// One for each power of two of nanoseconds. The first and the last take what lies beyond.
  static constexpr unsigned kFirstPower = 10;
  static constexpr std::size_t kBins = 25;

  /// Over all operations. For merged slices they are means, weighted by requests.
  struct Figures {
    float p50_ns = 0;
    float p99_ns = 0;
    float predicted_p50_ns = 0;
    float predicted_p99_ns = 0;
    float error_ns = 0;

    bool operator==(const Figures&) const = default;
  };

  std::vector<SourceRow> rows{};
  std::array<float, kBins> bins{};  ///< Of the wait and the latency together.
  Figures figures{};
  // The load reference's judgement, as in SlowdownDetector.
  float judged_weight = 0;
  float judged_sum = 0;
  /// How long a waking thread waited for a processor, on average; 0 if that is not known.
  float cpu_wait_ns = 0;
  float cpu_pressure = 0;  ///< The share of the time in which any task waited for a processor.

  std::vector<WaitRow> waits{};
  float slowest_ns = 0;  ///< Of the times in `bins`, to within a tenth.

  [[nodiscard]] bool is_idle() const { return rows.empty() && waits.empty(); }
  void set_latencies(const PerOp<LatencyStats>& by_op);
  [[nodiscard]] Activity total() const;
  /// Adds up the rows of equal sources, and folds the lightest into `[other]` until at most `most`
  /// are left. Those of a crowd of one name and parent lose their PID first. Then rows lose their
  /// file, their PID, their process, and last their cgroup.
  void thin(std::size_t most);

  bool operator==(const Slice&) const = default;
};

using SliceRef = std::shared_ptr<const Slice>;

/// `slices` are in order, and not empty.
Slice merge(std::span<const Slice* const> slices, std::size_t most_rows);

/// Saves or loads slices, with each source's names written once.
class SliceArchiver {
 public:
  explicit SliceArchiver(Archive& archive);

  void transfer(Slice& slice);
  void transfer(SourceRef& source) { sources_.transfer(source); }
  void transfer(TimeSpan& span);
  void transfer(Op& op);

 private:
  Archive& archive_;
  SourceArchiver sources_;
};

}  // namespace flashcast::history
