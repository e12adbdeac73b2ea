#pragma once

#include <condition_variable>
#include <deque>
#include <functional>
#include <mutex>
#include <thread>
#include <vector>

#include "base/io/files.h"
#include "model/event.h"

namespace flashcast {

/// Runs calls that io_uring cannot make, on threads that start as they are needed. Each result
/// comes out of a pipe, so that a ring can wait for it along with its own.
class BlockingCalls {
 public:
  static constexpr unsigned kMostThreads = 32;

  /// Given its thread's number, it returns a count, or minus an errno.
  using Call = std::function<std::int64_t(unsigned thread)>;

  struct Result {
    std::int64_t value = 0;
    std::uint64_t slot = 0;
  };

  BlockingCalls();

  void start(Slot slot, Call call);

  /// Read a whole Result from it for each call.
  [[nodiscard]] int results() const { return out_.get(); }

 private:
  void work(const std::stop_token& stop, unsigned thread);

  Descriptor in_;
  Descriptor out_;
  std::mutex mutex_;
  std::condition_variable_any changed_;
  std::deque<std::pair<Slot, Call>> waiting_;
  std::size_t idle_ = 0;
  std::vector<std::jthread> threads_;
};

}  // namespace flashcast
