// How long processes usually wait, and what they lose beyond that.
#pragma once

#include <deque>
#include <functional>
#include <map>
#include <span>
#include <unordered_map>

#include "history/episodes/episode.h"

namespace flashcast::history {

/// A wait of this length is felt by itself.
inline constexpr double kLongWaitNs = 100e6;

/// What one process lost in one slice, for one sort of reason, at one kind of file.
struct Loss {
  SourceRef source;
  std::string device;
  SourceRef holder;
  double ns = 0;
  TimeByReason by_reason{};
  double longest_ns = 0;
  double usual_wait_ns = 0;
  Throughput carried{};   ///< As in Episode.
  bool is_clear = false;  ///< It could start an episode. Any other only prolongs one.
  bool is_asynchronous = false;
  bool is_sudden = false;  ///< One long wait makes up much of it.
};

/// The usual waits of each family of processes, at each kind of file of one device.
///
/// For I/O, what is usual is the length of one wait, so that a process that does more of the same
/// loses nothing, and one that is always waiting still can. For a lock or a limit, it is the share
/// of the time.
class Habits {
 public:
  /// By how many times a process has just raised the load that it waits for; 0 if it has not, or if
  /// others have added far more. `is_habit` if it often waits so.
  using OwnGrowth = std::function<double(const Source&, WaitReason, bool is_habit)>;

  struct Setting {
    TimeSpan span;
    std::span<const SourceRow> requests;
    double slowest_ns = 0;  ///< Of the device's requests. It stands in for asynchronous waits.
    bool is_in_episode = false;
    OwnGrowth own_growth;
  };

  /// Learns from the slice, as far as it did no harm.
  std::vector<Loss> measure(std::span<const WaitRow> waits, const Setting& setting);
  /// The device has carried so much in the latest slices, and nobody was harmed.
  void note_carried(Throughput carried);
  /// The latest slices become what is usual, harm and all.
  void adopt_recent();

 private:
  static constexpr std::size_t kSorts = kWaitReasonNames.size();

  struct Sample {
    std::array<float, kSorts> usual{};  ///< A wait's length, or a share. 0 if there were none.
    std::array<float, kSorts> waits_for_request{};
    float longest_ns = 0;
  };
  struct OwnPace {
    double usual = 0;  ///< As in Sample.
    std::uint64_t seen_in = 0;
  };
  struct Habit {
    std::deque<Sample> calm;
    std::deque<Sample> recent;
    std::map<std::pair<std::uint64_t, WaitReason>, OwnPace> own_paces;  ///< By process and sort.
    std::uint64_t seen_in = 0;
    int heavy_slices = 0;  ///< In a row.
    Throughput carried;
  };
  class Judge;

  void forget_rarest();

  std::unordered_map<std::uint64_t, Habit> habits_;
  std::uint64_t slices_ = 0;
};

}  // namespace flashcast::history
