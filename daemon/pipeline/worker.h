#pragma once

#include <functional>
#include <mutex>
#include <thread>
#include <vector>

#include "daemon/pipeline/pipeline.h"
#include "daemon/serve/event_loop.h"

namespace flashcast {

/// A thread that polls some of the pipelines. Any other thread must `hold` it to touch them.
class Worker {
 public:
  /// `after_poll` runs on the new thread. What either throws ends it, and is thrown again on
  /// `loop`.
  Worker(EventLoop& loop, std::function<void(Pipeline&)> after_poll);

  /// Waits for at most one poll, and keeps the thread from the next.
  [[nodiscard]] std::unique_lock<std::mutex> hold();

  /// Has every pipeline polled at once. Call it after holding, since a holder may have changed when
  /// one is due, or taken the events that were to wake the thread.
  void wake();

  void add(Pipeline& pipeline);
  void remove(Pipeline& pipeline);

 private:
  void run(const std::stop_token& stop);
  void watch(int fd, void* tag);
  /// Until then, or until a source or the bell signals. Lists their tags in `signalled`.
  void sleep_until(std::int64_t until_ns, std::vector<const void*>& signalled) const;

  std::function<void(Pipeline&)> after_poll_;
  Descriptor bell_;
  Descriptor epoll_;
  std::mutex turnstile_;  ///< Without it, a busy thread would take `mutex_` back every time.
  std::mutex mutex_;
  std::vector<Pipeline*> pipelines_;
  std::jthread thread_;
};

}  // namespace flashcast
