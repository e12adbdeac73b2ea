#pragma once

#include <string>
#include <vector>

#include "daemon/state/background_save.h"
#include "daemon/state/state_store.h"
#include "history/history_log.h"
#include "history/named_counters.h"
#include "history/slicer.h"

namespace flashcast {

/// As in history::Slice.
struct ProcessorWaits {
  double mean_ns = 0;
  double pressure = 0;
};

/// One device's history, or the host's: it closes a slice each second, and keeps the whole across
/// restarts.
class HistoryKeeper {
 public:
  struct Jobs {
    JobRunner& saves;
    JobRunner& log;  ///< It should run them at once, since a crash loses what waits.
  };

  /// Loads what was saved, and what was logged after that.
  HistoryKeeper(const std::string& device, const std::filesystem::path& runtime_dir,
                DriveState& state, Jobs jobs, const Clock& clock, std::size_t most_bytes);

  /// Without it, nothing is saved or logged.
  void set_saving(bool saves) { saves_ = saves; }

  void take(ActivityBySource& by_source, const history::Slicer::NameSource& name_source) {
    slicer_.take(by_source, name_source);
  }
  /// The host's waits so far in this slice, in place of those that it had.
  void set_waits(std::vector<WaitRow> waits) { slicer_.set_waits(std::move(waits)); }
  /// With the figures of the second that has just ended.
  void tick(const PerOp<LatencyStats>& latencies, SlowdownDetector::Judgement judgement,
            const ProcessorWaits& waits);
  /// One that has ended.
  void note(const history::Episode& episode);
  /// Saves on this thread.
  void close(const PerOp<LatencyStats>& latencies);

  /// Of the slice that is being filled.
  [[nodiscard]] history::TimeSpan span_so_far() const;
  /// Up to the last `take`.
  [[nodiscard]] history::Past past() const { return history_.past(slicer_.so_far(span_so_far())); }
  /// That of the last tick; null if it was idle.
  [[nodiscard]] const history::SliceRef& last_second() const { return last_second_; }
  /// Up to the last `take`.
  [[nodiscard]] NamedCounters counters(history::View view) const;
  [[nodiscard]] std::size_t bytes() const { return history_.bytes(); }
  [[nodiscard]] const BackgroundSave& save() const { return save_; }
  [[nodiscard]] const std::string& problem() const { return log_problem_; }

 private:
  void add(history::Slice slice);
  [[nodiscard]] history::Past log_entry() const;
  void write_log();

  std::string device_;
  const Clock& clock_;
  std::shared_ptr<HistoryLog> log_;
  Errand log_errand_;
  history::History history_;
  history::Slicer slicer_;
  BackgroundSave save_;
  NamedCounters by_cgroup_{history::View::cgroup};
  NamedCounters by_container_{history::View::container};
  NamedCounters by_process_{history::View::process};
  history::SliceRef last_second_;
  history::Past unlogged_;
  std::vector<history::EpisodeRef> unlogged_episodes_;
  std::string log_problem_;
  bool log_is_behind_ = false;
  bool saves_ = true;
  std::int64_t slice_start_ns_;  ///< On the steady clock, as is `saved_ns_`.
  std::int64_t slice_start_unix_ns_;
  std::int64_t saved_ns_;
  bool has_news_ = false;  ///< Since the last save, there was I/O that saving cannot have caused.
};

}  // namespace flashcast
