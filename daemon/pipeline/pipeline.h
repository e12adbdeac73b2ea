#pragma once

#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "agent/devices/disks.h"
#include "agent/record/recorder.h"
#include "daemon/config/config.h"
#include "daemon/history/history_keeper.h"
#include "daemon/pipeline/cpu_budget.h"
#include "daemon/pipeline/event_source.h"
#include "daemon/pipeline/memory_plan.h"
#include "daemon/pipeline/poll_schedule.h"
#include "daemon/pipeline/wear_account.h"
#include "daemon/serve/forecast_writer.h"
#include "daemon/serve/topics.h"
#include "daemon/state/retrainer.h"
#include "daemon/streams/stream_advice.h"
#include "model/health/slowdown_detector.h"
#include "model/health/stall_watch.h"
#include "model/latency/predictor.h"
#include "model/latency/statistics.h"

namespace flashcast {

/// What a pipeline gets from outside: the daemon's own parts, or a test's.
struct PipelineServices {
  MessageSink& messages;
  const Clock& clock;
  std::shared_ptr<JobRunner> jobs;  ///< For retrains and saves.
  std::shared_ptr<JobRunner>
      stream_jobs;  ///< For the stream trials and their saves. May be the same.
};

/// Everything that happens to one device's events: predict, publish, keep score, watch for a
/// slowdown, advise on streams, account for wear, and refresh the forecast.
class Pipeline {
 public:
  /// Loads the drive's stored state. `config`, which a reload may change, must outlive this object.
  Pipeline(Disk disk, std::unique_ptr<EventSource> source, const Config& config,
           PipelineServices services, MemoryTier tier = MemoryTier::full);

  /// Handles the events that are waiting, and sets `schedule()`.
  void poll();

  /// For a report, so that it includes every request that has finished.
  void catch_up();

  /// Counts processor time against its budget.
  void charge(std::int64_t cpu_ns);

  /// From now on it is polled as if it had a subscriber.
  void note_reader() { has_reader_ = true; }

  /// Once a second: checks on the source, closes the interval, and saves what is due.
  void tick(const ProcessorWaits& waits = {});

  /// Only starts the job.
  void retrain();

  /// Its workloads and wear, up to now.
  placement::MeasuredDrive measure(const NameCgroup& name_cgroup);

  /// Ends every request, and saves on this thread. Nothing else may follow.
  void close();

  /// True once after each retrain, each alert that was raised or cleared, and each change of
  /// advice.
  bool take_model_news();
  bool take_alert_news();
  bool take_stream_news() { return streams_.take_news(); }

  std::vector<history::Episode> take_episodes() { return history_.take_episodes(); }

  struct Interval {
    IntervalStats stats;
    std::int64_t ended_unix_s = 0;
    double seconds = 0;
    std::uint64_t dropped = 0;
    std::uint64_t unmatched = 0;
    std::uint64_t unpredicted = 0;
    double cpu_seconds = 0;
  };

  [[nodiscard]] const Disk& disk() const { return disk_; }
  [[nodiscard]] bool is_lean() const { return memory_.tier == MemoryTier::lean; }
  [[nodiscard]] EventSource& source() const { return *source_; }
  [[nodiscard]] const PollSchedule& schedule() const { return schedule_; }
  /// Whether anyone waits for its predictions, its forecast or its stream table.
  [[nodiscard]] bool is_watched() const { return watched_; }
  [[nodiscard]] double cpu_seconds() const { return static_cast<double>(cpu_ns_) / 1e9; }
  [[nodiscard]] DeviceTopics& topics() { return topics_; }
  [[nodiscard]] const Predictor& predictor() const { return predictor_; }
  [[nodiscard]] const Retrainer::History& retrains() const { return retrainer_.history(); }
  [[nodiscard]] const LoadReference& reference() const { return detector_.reference(); }
  [[nodiscard]] std::optional<Slowdown> alert(Op op) const;
  [[nodiscard]] const StreamAdvice& streams() const { return streams_; }
  [[nodiscard]] const HistoryKeeper& history() const { return history_; }
  /// What the drive's logs last said, if they are read.
  [[nodiscard]] const std::optional<Wear>& wear() const { return wear_; }
  [[nodiscard]] const Interval& last_interval() const { return last_; }
  /// From the start up to the last `tick` or `catch_up`.
  [[nodiscard]] const LatencyStats& totals(Op op) const { return totals_[op].stats(); }
  [[nodiscard]] const RequestCounts& counts() const { return source_->counters().requests; }
  [[nodiscard]] const CarriedStreams& carried() const { return source_->counters().carried; }
  [[nodiscard]] std::uint64_t unmatched() const { return sum_of(counts().unmatched); }
  /// Nothing unless it keeps a rolling recording.
  [[nodiscard]] std::optional<Recorder::Totals> recording() const;
  [[nodiscard]] std::filesystem::path recording_folder() const { return state_.recording_folder(); }
  /// Of all its stored files together.
  [[nodiscard]] std::uint64_t failed_saves() const;
  /// What keeps the device from being healthy, in words.
  [[nodiscard]] std::vector<std::string> problems() const;

 private:
  void reschedule(EventSource::Backlog backlog);
  void process();
  void predict();
  /// Whether someone needs every request, so that the budget decides only which are predicted.
  [[nodiscard]] bool needs_all() const {
    return watched_ || recorder_.has_value() || config_.unwatched_cpu_budget >= 1;
  }
  [[nodiscard]] bool can_afford_predicting();
  /// Tells the source what to report until the next poll.
  void steer();
  void take_counters();
  void take_sources();
  void add_to_totals();
  void close_interval();
  void read_wear();
  void save_reference_if_due();
  [[nodiscard]] std::array<const BackgroundSave*, 5> saves() const;

  Disk disk_;
  std::unique_ptr<EventSource> source_;
  const Config& config_;
  DeviceMemory memory_;
  DriveState state_;
  PipelineServices services_;
  DeviceTopics topics_;
  Predictor predictor_;
  Retrainer retrainer_;
  SlowdownDetector detector_;
  BackgroundSave reference_save_;
  StallWatch stall_;
  ForecastWriter forecast_;
  StreamAdvice streams_;
  WearAccount account_;
  HistoryKeeper history_;
  std::optional<Wear> wear_;
  std::string wear_problem_;
  std::optional<Recorder> recorder_;
  std::vector<Event> events_;

  PollSchedule schedule_;
  CpuBudget budget_;
  std::int64_t cpu_ns_ = 0;
  bool has_reader_ = false;
  bool watched_ = false;
  std::uint64_t unreported_at_run_ = 0;  ///< When the latest run began.

  PerOp<LatencyStats> totalled_;  ///< Of this interval too, but moved out of the source's counters.
  std::int64_t interval_start_ns_;
  struct {
    std::uint64_t dropped = 0;
    std::uint64_t unmatched = 0;
    std::uint64_t unpredicted = 0;
    double cpu_seconds = 0;
  } before_;  ///< The totals at the interval's start.
  Interval last_;
  PerOp<RunningTotals> totals_;

  std::uint64_t retrains_announced_ = 0;
  bool alert_news_ = false;
  bool said_hung_ = false;
  bool said_sampling_ = false;
  std::uint64_t windows_saved_ = 0;
  std::int64_t reference_saved_ns_;
};

}  // namespace flashcast
