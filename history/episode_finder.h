#pragma once

#include <deque>
#include <map>
#include <memory>
#include <optional>
#include <string>
#include <tuple>

#include "history/episode.h"

namespace flashcast::history {

using SliceRef = std::shared_ptr<const Slice>;

/// Finds the spells in which some process's requests took far longer than its own did just before.
/// Comparing a process with itself, at a like size of request, keeps a change of the mix from
/// passing for a change of speed.
class EpisodeFinder {
 public:
  /// Slices come in order; idle ones may be left out. Returns the episode that it has ended.
  std::optional<Episode> add(const SliceRef& slice);
  /// Ends an episode after which the device has been idle.
  std::optional<Episode> advance_to(std::int64_t unix_ns);
  /// The one that has not ended yet, as it stands.
  [[nodiscard]] std::optional<Episode> ongoing() const;

 private:
  /// Process, cgroup and operation. Without names, it stands for all the device's requests.
  using Group = std::tuple<std::string, std::string, Op>;

  /// Means over one slice.
  struct Pace {
    float latency_ns = 0;
    float waited_ns = 0;
    float bytes = 0;
  };

  struct Habit {
    std::deque<Pace> recent;  ///< Of calm slices.
    std::int64_t seen_ns = 0;
  };

  struct Suffering {
    Activity activity;
    Pace usual;
  };

  struct Spell {
    Slice slow;                   ///< From its start to its last slow slice, merged.
    std::vector<SliceRef> since;  ///< After that.
    Slice calm;
    double calm_seconds = 0;
    std::map<Group, Suffering> victims{};
    int slow_slices = 0;
    bool severe = false;
  };

  /// The group's usual pace, if this is far slower.
  [[nodiscard]] std::optional<Pace> usual_if_slow(const Group& group, const Activity& activity,
                                                  const TimeSpan& span, bool load_was_added) const;
  /// Who has added load in this one slice.
  [[nodiscard]] std::vector<Culprit> culprits_in(const Slice& slice) const;
  void begin(const Slice& slice, double longest_ns);
  void learn(const SliceRef& slice);
  std::optional<Episode> end();

  std::map<Group, Habit> habits_;
  std::deque<SliceRef> calm_;
  std::optional<Spell> spell_;
};

}  // namespace flashcast::history
