#pragma once

#include <atomic>
#include <functional>
#include <memory>
#include <mutex>
#include <string>
#include <vector>

#include "base/process/clock.h"
#include "daemon/state/job_runner.h"
#include "model/streams/trials.h"

namespace flashcast {

/// Queues sampled writes for the trials, and has them played as jobs, within a share of a
/// processor.
class TrialRunner {
 public:
  /// The queue's limit. Past it, sampled writes are dropped and counted.
  static constexpr std::size_t kMostWaitingRuns = 65536;

  /// One state's trials, which its jobs share. Whoever uses them holds the mutex.
  struct Guarded {
    std::shared_ptr<streams::Trials> trials;
    std::timed_mutex mutex{};
    std::atomic<bool> retired = false;  ///< No more is played, and no verdict is delivered.
  };

  /// It starts with one second's `budget`, which may be infinite.
  TrialRunner(JobRunner& jobs, const Clock& clock, double budget,
              std::function<void(streams::Verdict)> on_verdict)
      : jobs_(jobs), clock_(clock), on_verdict_(std::move(on_verdict)), credit_seconds_(budget) {}

  /// Drops what was queued or running for earlier trials.
  void start(std::shared_ptr<streams::Trials> trials);
  void add(streams::TrialBatch batch);
  /// Once a second. `budget` is a share of a processor.
  void earn(double budget, bool device_was_written);
  /// Whether there are batches, time for them, and no job under way.
  [[nodiscard]] bool can_dispatch() const {
    return !busy_ && !waiting_.empty() && credit_seconds_ > 0;
  }
  /// Starts a job, in which the `barred` policies are not chosen.
  void dispatch(std::vector<std::string> barred);
  /// Ends the trials, and delivers the verdict of a job under way. Returns false if that job would
  /// not let go of them in time.
  bool stop();

  [[nodiscard]] bool is_busy() const { return busy_; }
  /// From when the queue fills until it is half empty, so that the trials get long stretches of
  /// writes.
  [[nodiscard]] bool is_full() const { return full_; }
  [[nodiscard]] const std::shared_ptr<Guarded>& guarded() const { return guarded_; }
  [[nodiscard]] std::uint64_t dropped_pages() const { return dropped_pages_; }
  [[nodiscard]] double cpu_seconds() const { return cpu_seconds_; }

 private:
  /// The first `played` of the job's batches are done.
  void finish(std::vector<streams::TrialBatch>& batches, std::size_t played, double seconds);

  JobRunner& jobs_;
  const Clock& clock_;
  std::function<void(streams::Verdict)> on_verdict_;
  std::shared_ptr<Guarded> guarded_;
  std::vector<streams::TrialBatch> waiting_;
  std::size_t waiting_runs_ = 0;  ///< With those that a job has taken.
  bool full_ = false;
  bool busy_ = false;
  double credit_seconds_;
  double cpu_seconds_ = 0;
  std::uint64_t dropped_pages_ = 0;
};

}  // namespace flashcast
