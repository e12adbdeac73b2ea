#pragma once

#include <condition_variable>
#include <deque>
#include <functional>
#include <mutex>
#include <thread>
#include <vector>

#include "daemon/pipeline/pipeline.h"

namespace flashcast {

/// A thread that polls some of the pipelines. No other touches them meanwhile: it posts a task,
/// which runs between two polls. So no caller can hold a worker up, or be held up for long by one.
class Worker {
 public:
  using Task = std::function<void()>;

  /// A worker is stuck once a task has waited or run for `patience`. What a poll or task throws
  /// ends the thread, which passes it to `on_failure`.
  Worker(std::chrono::nanoseconds patience, std::function<void(std::exception_ptr)> on_failure);

  /// Tasks run in order, and every pipeline is polled after them.
  void post(Task task);
  /// Until every task has run, or the worker is stuck. Returns false if it is.
  bool wait();
  [[nodiscard]] bool is_stuck() const;

  // Both are tasks. Once `wait` has returned true, a removed pipeline is the caller's again.
  void add(Pipeline& pipeline);
  void remove(Pipeline& pipeline);

  /// Returns whether the thread ended within `patience`. Only then may this object be destroyed
  /// without waiting for it.
  bool stop(std::chrono::nanoseconds patience);

 private:
  using Moment = std::chrono::steady_clock::time_point;

  void run(const std::stop_token& stop);
  /// Returns whether there were any.
  bool run_tasks();
  void ring();
  void watch(int fd, void* tag);
  /// Until then, or until a feed or the bell signals. Lists their tags in `signalled`.
  void sleep_until(std::int64_t until_ns, std::vector<const void*>& signalled) const;

  std::chrono::nanoseconds patience_;
  Descriptor bell_;
  Descriptor epoll_;
  std::vector<Pipeline*> pipelines_;  ///< The thread's own.

  mutable std::mutex mutex_;  ///< For the next two. It is never held during a poll or a task.
  std::deque<std::pair<Task, Moment>> tasks_;  ///< The first stays until it has ended.
  bool ended_ = false;
  std::atomic<bool> has_tasks_ = false;
  std::condition_variable progress_;
  std::jthread thread_;
};

}  // namespace flashcast
