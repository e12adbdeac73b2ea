#pragma once

#include <deque>
#include <map>
#include <memory>
#include <optional>
#include <string>

#include "history/episodes/diagnosis.h"

namespace flashcast::history {

/// What a disk or a volume did in one slice of time.
struct DeviceSlice {
  std::string name;
  SliceRef slice;                    ///< Null if it was idle.
  std::vector<std::string> disks{};  ///< Under a volume.
  bool is_top = true;                ///< No other volume lies on it.
};

struct FoundEpisode {
  std::string device;
  Episode episode;
};

struct EpisodeNews {
  std::vector<FoundEpisode> ended;
  std::vector<FoundEpisode> begun;  ///< As they stood when they became certain.
};

/// Finds when the episodes of one place begin and end. A place is a set of disks, most often one,
/// with the volumes that lie on just those.
class PlaceFinder {
 public:
  struct Step : TimeSpan {
    std::vector<DeviceSlice> devices{};  ///< The first has the load of the whole place.
    std::vector<WaitRow> waits{};        ///< Each with the name of one of those devices.
    SourceRef freezer{};
    std::vector<Loss> losses{};  ///< The finder fills it in.
  };

  explicit PlaceFinder(Basis basis) : basis_(basis) {}

  /// Steps come in order, about a second apart.
  void add(Step step, EpisodeNews& news);
  /// Ends the episode that is going on.
  void interrupt(EpisodeNews& news);
  [[nodiscard]] const std::optional<FoundEpisode>& ongoing() const { return ongoing_; }

 private:
  using StepRef = std::shared_ptr<const Step>;
  using Steps = std::vector<StepRef>;

  /// The calm before some harm. Each device's load in it is worked out when it is first needed.
  struct Calm {
    Steps steps;
    std::map<std::string, UsualLoad> loads{};

    const UsualLoad& load_of(const std::string& device);
  };

  struct Run : TimeSpan {
    std::shared_ptr<Calm> calm{};
    Steps lead{};
    Steps steps{};
    Harm harm{};
    FoundEpisode found{};
    bool became_usual = false;
  };

  std::vector<Loss> measure(const Step& step, Habits& habits);
  [[nodiscard]] bool counts(const Step& step) const;
  void pass_unharmed(const StepRef& step, EpisodeNews& news);
  void pass_harmed(const StepRef& step, EpisodeNews& news);
  /// A run of the steps since the `count`th latest.
  Run run_of_latest(std::size_t count);
  void extend(Run& run, std::span<const StepRef> steps) const;
  [[nodiscard]] FoundEpisode diagnosis_of(const Run& run) const;
  void announce(EpisodeNews& news);
  void end_run(EpisodeNews& news);
  void learn(const StepRef& step);
  const std::shared_ptr<Calm>& calm();

  Basis basis_;
  Habits habits_;
  std::optional<Habits> former_;  ///< Just after the harm has become usual: those before that.
  std::deque<StepRef> recent_;
  std::deque<StepRef> unharmed_;
  std::shared_ptr<Calm> calm_;  ///< Of `unharmed_`, or null.
  std::optional<Run> run_;
  std::optional<FoundEpisode> ongoing_;  ///< The run, once it is certain to be an episode.
  Steps pending_;                        ///< Since the run's last.
  std::optional<Episode> rival_;         ///< Of the latest of those, if its cause is another.
  std::size_t harmed_for_ = 0;           ///< Steps since the harm began, or last became usual.
  std::int64_t last_end_ns_ = 0;
  SourceRef freezer_;
  std::int64_t frozen_ns_ = 0;
};

}  // namespace flashcast::history
