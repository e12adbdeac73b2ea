#pragma once

#include <atomic>
#include <condition_variable>
#include <deque>
#include <functional>
#include <memory>
#include <mutex>
#include <string>
#include <thread>
#include <vector>

namespace flashcast {

/// The thread that retrains and saves. It runs at idle priority, so it takes only spare time.
class Background {
 public:
  /// What a job leaves for its pipeline to do, such as swapping in a model.
  using Result = std::function<void()>;
  using Job = std::function<Result(const std::stop_token&)>;

  Background();

  /// Asks the running job to stop, and returns whether the thread ended in time.
  bool stop(std::chrono::milliseconds patience);

 private:
  friend class Errands;

  struct Tray {
    std::stop_source cancelled;
    std::atomic<bool> has_results = false;
    std::vector<Result> results;  ///< Under `mutex_`.
  };

  void work(const std::stop_token& stop);

  std::mutex mutex_;
  std::condition_variable_any changed_;
  std::deque<std::pair<Job, std::shared_ptr<Tray>>> jobs_;
  std::atomic<bool> ended_ = false;
  std::jthread thread_;
};

/// One pipeline's jobs. A job may outlive the pipeline, so it must own what it uses. Its result
/// runs only within `exchange`, and so may use the pipeline freely.
class Errands {
 public:
  explicit Errands(Background& background) : background_(background) {}
  Errands(const Errands&) = delete;
  Errands& operator=(const Errands&) = delete;
  ~Errands() { cancel(); }

  /// Jobs run in turn, and must not throw.
  void submit(Background::Job job) { unsent_.push_back(std::move(job)); }

  /// Passes on the submitted jobs, and runs the results of finished ones. It never waits for the
  /// thread, which may be starved while it holds the lock, so call it again and again.
  void exchange();

  /// Asks a running job to stop, and keeps the others from starting.
  void cancel() { tray_->cancelled.request_stop(); }

 private:
  Background& background_;
  std::vector<Background::Job> unsent_;
  std::shared_ptr<Background::Tray> tray_ = std::make_shared<Background::Tray>();
};

/// What `action` throws, in words; empty if nothing.
std::string failure_of(const std::function<void()>& action);

}  // namespace flashcast
