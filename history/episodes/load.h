// Who gave a device more to do than before. Under any slowdown everybody's requests take longer,
// so the time that they take proves nothing by itself.
#pragma once

#include <span>
#include <unordered_map>

#include "history/episodes/episode.h"
#include "history/episodes/keys.h"

namespace flashcast::history {

/// One device's slices, in order, with empty ones for idle time.
using Window = std::vector<SliceRef>;

double seconds_in(std::span<const SliceRef> window);

/// For each second.
struct Load : Throughput {
  double work = 0;  ///< A small request is about 1, and a large one counts by its bytes too.
  double busy = 0;  ///< Seconds of requests' time, which is the mean number in flight.

  void add(const SourceRow& row, double factor);
  void add(const Load& more, double factor = 1);
};

/// A device's load in the calm before an episode.
class UsualLoad {
 public:
  explicit UsualLoad(Window calm);

  /// By one of the SourceKeys at a kind of file.
  [[nodiscard]] Load of(std::uint64_t key, Op op) const;
  /// How many of a family's processes took part in a slice.
  [[nodiscard]] double processes_of(std::uint64_t family_at_kind, Op op) const;
  /// How long the device took for a unit of work; 0 if it had none.
  [[nodiscard]] double ns_for_work() const { return ns_for_work_; }
  /// For each second. Unlike a mean, it leaves out a burst.
  [[nodiscard]] double median_bytes() const { return median_bytes_; }
  [[nodiscard]] const Window& calm() const { return calm_; }

 private:
  struct Entry {
    Load load;
    double processes = 0;
  };

  void raise_to_mean_of(std::span<const SliceRef> window);

  Window calm_;
  std::unordered_map<std::uint64_t, Entry> entries_;
  double ns_for_work_ = 0;
  double median_bytes_ = 0;
};

/// A process that did more of one operation at one kind of file, as did its family.
struct Growth {
  SourceRef source;  ///< With its busiest file.
  SourceKeys keys;
  Op op = Op::read;
  double file_work = 0;  ///< That file's part of `during`.
  Load during{};
  Load usual{};
  Load added{};
};

/// `waits` are those of the same time. A process that syncs what others of its family have written,
/// as a checkpointer does, answers for it.
std::vector<Growth> growths_in(const Window& window, const UsualLoad& usual,
                               std::span<const WaitRow* const> waits);

/// Tells the waits that a process has brought on itself, by its own load in the latest slices.
class OwnLoad {
 public:
  OwnLoad(Window latest, const UsualLoad& usual, std::span<const WaitRow* const> waits);

  /// As Habits::OwnGrowth.
  [[nodiscard]] double growth_of(const Source& source, WaitReason sort, bool is_habit) const;

 private:
  [[nodiscard]] bool writes_in_bulk(const SourceKeys& keys) const;

  Window latest_;
  std::vector<Growth> growths_;
  std::vector<Growth> newest_growths_;  ///< In the last slice alone.
};

}  // namespace flashcast::history
