#include "daemon/pipeline/worker.h"

#include <poll.h>
#include <pthread.h>
#include <sys/epoll.h>
#include <sys/eventfd.h>

#include <array>

#include "base/process/clock.h"

namespace flashcast {

Worker::Worker(EventLoop& loop, std::function<void(Pipeline&)> after_poll)
    : after_poll_(std::move(after_poll)),
      bell_(::eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK)),
      epoll_(::epoll_create1(EPOLL_CLOEXEC)) {
  if (!bell_ || !epoll_) throw errno_error("start", "a thread for the devices");
  watch(bell_.get(), this);
  thread_ = std::jthread([this, &loop](const std::stop_token& stop) {
    ::pthread_setname_np(::pthread_self(), "pipelines");
    const std::stop_callback wake_to_stop(stop, [this] { wake(); });
    try {
      run(stop);
    } catch (const std::exception&) {
      loop.post([failure = std::current_exception()] { std::rethrow_exception(failure); });
    }
  });
}

std::unique_lock<std::mutex> Worker::hold() {
  const std::scoped_lock in_line(turnstile_);
  return std::unique_lock(mutex_);
}

void Worker::wake() { ::eventfd_write(bell_.get(), 1); }

void Worker::add(Pipeline& pipeline) {
  const auto held = hold();
  if (const int fd = pipeline.source().fd(); fd >= 0) watch(fd, &pipeline);
  pipelines_.push_back(&pipeline);
  wake();
}

void Worker::remove(Pipeline& pipeline) {
  const auto held = hold();
  ::epoll_ctl(epoll_.get(), EPOLL_CTL_DEL, pipeline.source().fd(), nullptr);
  std::erase(pipelines_, &pipeline);
  wake();
}

void Worker::watch(int fd, void* tag) {
  epoll_event wanted{EPOLLIN | EPOLLET, {tag}};
  if (::epoll_ctl(epoll_.get(), EPOLL_CTL_ADD, fd, &wanted) != 0)
    throw errno_error("watch", "a ring buffer");
}

void Worker::sleep_until(std::int64_t until_ns, std::vector<const void*>& signalled) const {
  const std::int64_t wait_ns = std::max<std::int64_t>(until_ns - monotonic_ns(), 0);
  const timespec wait{wait_ns / 1'000'000'000, wait_ns % 1'000'000'000};
  signalled.clear();
  // Before Linux 5.11, epoll's own timeout is in whole milliseconds.
  pollfd any{epoll_.get(), POLLIN};
  if (::ppoll(&any, 1, &wait, nullptr) <= 0) return;
  std::array<epoll_event, 64> events;
  const int count = ::epoll_wait(epoll_.get(), events.data(), events.size(), 0);
  for (int i = 0; i < count; ++i) signalled.push_back(events[i].data.ptr);
}

void Worker::run(const std::stop_token& stop) {
  std::vector<const void*> signalled;
  std::int64_t cpu_ns = thread_cpu_ns();
  std::int64_t polled = 1;
  while (!stop.stop_requested()) {
    // Waking up can cost more than a poll. As many share it as were polled the last time.
    const std::int64_t asleep_ns = std::exchange(cpu_ns, thread_cpu_ns());
    const std::int64_t waking_ns =
        (cpu_ns - asleep_ns) / std::max<std::int64_t>(std::exchange(polled, 0), 1);
    const bool rung = std::ranges::count(signalled, this) > 0;
    const std::int64_t now_ns = monotonic_ns();
    std::int64_t next_ns = now_ns + PollSchedule::kLongestSleepNs;
    // By index, as the list can change between two turns. The bell then brings another pass.
    for (std::size_t index = 0;; ++index) {
      const auto held = hold();
      if (index >= pipelines_.size()) break;
      Pipeline& pipeline = *pipelines_[index];
      if (rung || pipeline.schedule().due_ns() <= now_ns ||
          std::ranges::count(signalled, &pipeline) > 0) {
        pipeline.poll();
        after_poll_(pipeline);
        const std::int64_t before_ns = std::exchange(cpu_ns, thread_cpu_ns());
        pipeline.charge(cpu_ns - before_ns + waking_ns);
        ++polled;
      }
      next_ns = std::min(next_ns, pipeline.schedule().due_ns());
    }
    sleep_until(next_ns, signalled);
  }
}

}  // namespace flashcast
