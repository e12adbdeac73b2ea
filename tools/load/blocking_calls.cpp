#include "tools/load/blocking_calls.h"

#include <fcntl.h>
#include <unistd.h>

#include <array>

namespace flashcast {

BlockingCalls::BlockingCalls() {
  std::array<int, 2> ends{};
  if (::pipe2(ends.data(), O_CLOEXEC) != 0) throw errno_error("make", "a pipe");
  out_ = Descriptor(ends[0]);
  in_ = Descriptor(ends[1]);
}

void BlockingCalls::start(Slot slot, Call call) {
  const std::scoped_lock lock(mutex_);
  waiting_.emplace_back(slot, std::move(call));
  if (waiting_.size() > idle_ && threads_.size() < kMostThreads) {
    threads_.emplace_back([this, thread = static_cast<unsigned>(threads_.size())](
                              const std::stop_token& stop) { work(stop, thread); });
  }
  changed_.notify_one();
}

void BlockingCalls::work(const std::stop_token& stop, unsigned thread) {
  for (std::unique_lock lock(mutex_);; lock.lock()) {
    ++idle_;
    if (!changed_.wait(lock, stop, [&] { return !waiting_.empty(); })) return;
    --idle_;
    const auto [slot, call] = std::move(waiting_.front());
    waiting_.pop_front();
    lock.unlock();
    const Result result{call(thread), slot};
    while (::write(in_.get(), &result, sizeof(result)) < 0 && errno == EINTR) {
    }
  }
}

}  // namespace flashcast
