#pragma once

#include <deque>
#include <string>
#include <unordered_map>
#include <vector>

#include "history/episodes/episode.h"

namespace flashcast::history {

using EpisodeRef = std::shared_ptr<const Episode>;

/// A device's past, as it stood at one moment. Its parts are shared, so it is cheap to make, and
/// any thread may read it.
struct Past {
  std::vector<SliceRef> slices;  ///< In order. There are none for idle time.
  std::vector<EpisodeRef> episodes;
  std::vector<TimeSpan> observed;  ///< When the device was traced.
  std::uint64_t slices_added = 0;

  [[nodiscard]] std::string serialize() const;
  /// Throws an Error that says what is wrong with the file.
  static Past parse(std::string_view file);
};

/// A month of a device's slices and episodes, in bounded memory. Slices are merged by the minute
/// after an hour, and by the hour after a day.
class History {
 public:
  static constexpr std::size_t kDefaultBytes = std::size_t{16} << 20;
  static constexpr std::int64_t kKeptNs = 31 * kDayNs;
  static constexpr std::size_t kMostEpisodes = 1000;

  /// Past `most_bytes`, the slices with the most rows fold their lightest into `[other]`.
  explicit History(const Past& past = {}, std::size_t most_bytes = kDefaultBytes);

  /// It may be idle. If the clock has been set back, all that is older moves back with it; or, if
  /// that undoes a jump, only what came since.
  void add(Slice slice);
  /// One that has ended. Past kMostEpisodes, the least harmful of the older half goes.
  void note(Episode episode);
  /// Adds a later part of the same history, but for what it has already.
  void replay(const Past& part);
  /// With the slice that is still being filled.
  [[nodiscard]] Past past(const Slice& unfinished = {}) const;

  /// The newest, if there is one.
  [[nodiscard]] SliceRef latest() const { return tiers_[0].empty() ? nullptr : tiers_[0].back(); }
  [[nodiscard]] std::uint64_t slices_added() const { return slices_added_; }
  [[nodiscard]] std::size_t bytes() const { return bytes_; }

 private:
  struct Shared {
    SourceRef source;
    std::size_t uses = 0;
  };

  /// Counts its memory, and has it share the sources that are here already.
  SliceRef keep(Slice slice);
  void forget(const Slice& slice);
  void note_observed(const TimeSpan& span);
  void move_back(std::int64_t by_ns);
  /// The end of the latest gap in the tracing that is about so long; 0 if there is none.
  [[nodiscard]] std::int64_t start_of_jump(std::int64_t by_ns) const;
  /// When what is now so old happened.
  [[nodiscard]] std::int64_t time_of_age(std::int64_t age_ns) const;
  /// The oldest slices of a tier become one of the next.
  void merge_oldest(std::size_t level);
  void age();
  void fit();

  std::array<std::deque<SliceRef>, 3> tiers_;  ///< Seconds, minutes and hours.
  std::unordered_map<std::uint64_t, Shared> sources_;
  std::deque<EpisodeRef> episodes_;
  std::deque<TimeSpan> observed_;
  std::uint64_t slices_added_;
  std::size_t most_bytes_;
  std::size_t bytes_ = 0;
};

}  // namespace flashcast::history
