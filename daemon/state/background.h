#pragma once

#include <atomic>
#include <condition_variable>
#include <deque>
#include <functional>
#include <mutex>
#include <thread>
#include <vector>

namespace flashcast {

/// The thread that retrains and saves. It runs at idle priority, so it takes only spare time.
class Background {
 public:
  /// What a job leaves for the event loop to do, such as swapping in a model.
  using Result = std::function<void()>;
  using Job = std::function<Result(const std::stop_token&)>;

  Background();

  /// Jobs run in turn, and must not throw. Those not yet started are dropped when this object goes.
  void submit(Job job);

  /// Passes on the submitted jobs, and runs the results of finished ones. It never waits for the
  /// thread, which may be starved while it holds the lock, so call it again and again.
  void exchange();

  /// Asks the running job to stop, and returns whether the thread ended in time.
  bool stop(std::chrono::milliseconds patience);

 private:
  void work(const std::stop_token& stop);

  std::vector<Job> unsent_;

  std::mutex mutex_;
  std::condition_variable_any changed_;
  std::deque<Job> jobs_;
  std::vector<Result> results_;
  std::atomic<bool> ended_ = false;
  std::jthread thread_;
};

}  // namespace flashcast
