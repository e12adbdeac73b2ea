#pragma once

#include <atomic>
#include <condition_variable>
#include <deque>
#include <memory>
#include <mutex>
#include <thread>
#include <vector>

#include "daemon/state/job_runner.h"

namespace flashcast {

/// A thread that runs the pipelines' jobs in turn.
class Background {
 public:
  enum class Priority {
    normal,
    idle  ///< It takes only spare time.
  };

  Background(const char* name, Priority priority);

  /// For how long the present job has been running; 0 if there is none.
  [[nodiscard]] std::chrono::nanoseconds job_age() const;

  /// Asks the running job to stop, and returns whether the thread ended in time.
  bool stop(std::chrono::milliseconds patience);

 private:
  friend class BackgroundJobs;

  struct Mailbox {
    std::stop_source cancelled;
    std::atomic<bool> has_results = false;
    std::vector<JobRunner::Result> results;  ///< Under `mutex_`.
  };

  void work(const std::stop_token& stop);

  std::mutex mutex_;
  std::condition_variable_any changed_;
  std::deque<std::pair<JobRunner::Job, std::shared_ptr<Mailbox>>> jobs_;
  std::atomic<std::int64_t> job_started_ns_ = 0;
  std::atomic<bool> ended_ = false;
  std::jthread thread_;
};

/// One pipeline's jobs on that thread.
class BackgroundJobs final : public JobRunner {
 public:
  explicit BackgroundJobs(Background& background) : background_(background) {}
  BackgroundJobs(const BackgroundJobs&) = delete;
  BackgroundJobs& operator=(const BackgroundJobs&) = delete;
  ~BackgroundJobs() override { mailbox_->cancelled.request_stop(); }

  void submit(Job job) override { unsent_.push_back(std::move(job)); }
  /// Also passes on the submitted jobs. The thread may be starved while it holds the lock, so this
  /// only tries for it.
  void deliver() override;
  void cancel() override { mailbox_->cancelled.request_stop(); }

 private:
  Background& background_;
  std::vector<Job> unsent_;
  std::shared_ptr<Background::Mailbox> mailbox_ = std::make_shared<Background::Mailbox>();
};

}  // namespace flashcast
