#include "daemon/pipeline/worker.h"

#include <poll.h>
#include <pthread.h>
#include <sys/epoll.h>
#include <sys/eventfd.h>

#include <array>

#include "base/process/clock.h"

namespace flashcast {

Worker::Worker(std::chrono::nanoseconds patience,
               std::function<void(std::exception_ptr)> on_failure)
    : patience_(patience),
      bell_(::eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK)),
      epoll_(::epoll_create1(EPOLL_CLOEXEC)) {
  if (!bell_ || !epoll_) throw errno_error("start", "a thread for the devices");
  watch(bell_.get(), this);
  thread_ = std::jthread([this, fail = std::move(on_failure)](const std::stop_token& stop) {
    ::pthread_setname_np(::pthread_self(), "pipelines");
    const std::stop_callback wake_to_stop(stop, [this] { ring(); });
    try {
      run(stop);
    } catch (const std::exception&) {
      fail(std::current_exception());
    }
    const std::scoped_lock lock(mutex_);
    ended_ = true;
    progress_.notify_all();
  });
}

void Worker::ring() { ::eventfd_write(bell_.get(), 1); }

void Worker::post(Task task) {
  {
    const std::scoped_lock lock(mutex_);
    tasks_.emplace_back(std::move(task), std::chrono::steady_clock::now());
    has_tasks_ = true;
  }
  ring();
}

bool Worker::wait() {
  std::unique_lock lock(mutex_);
  while (!tasks_.empty()) {
    const Moment deadline = tasks_.front().second + patience_;
    if (ended_ || std::chrono::steady_clock::now() >= deadline) return false;
    progress_.wait_until(lock, deadline);
  }
  return true;
}

bool Worker::is_stuck() const {
  const std::scoped_lock lock(mutex_);
  return !tasks_.empty() && std::chrono::steady_clock::now() >= tasks_.front().second + patience_;
}

bool Worker::stop(std::chrono::nanoseconds patience) {
  thread_.request_stop();
  std::unique_lock lock(mutex_);
  return progress_.wait_for(lock, patience, [this] { return ended_; });
}

void Worker::add(Pipeline& pipeline) {
  post([this, &pipeline] {
    if (const int fd = pipeline.context().feed.fd(); fd >= 0) watch(fd, &pipeline);
    pipelines_.push_back(&pipeline);
  });
}

void Worker::remove(Pipeline& pipeline) {
  post([this, &pipeline] {
    ::epoll_ctl(epoll_.get(), EPOLL_CTL_DEL, pipeline.context().feed.fd(), nullptr);
    std::erase(pipelines_, &pipeline);
  });
}

void Worker::watch(int fd, void* tag) {
  epoll_event wanted{EPOLLIN | EPOLLET, {tag}};
  if (::epoll_ctl(epoll_.get(), EPOLL_CTL_ADD, fd, &wanted) != 0)
    throw errno_error("watch", "a ring buffer");
}

bool Worker::run_tasks() {
  if (!has_tasks_) return false;
  std::unique_lock lock(mutex_);
  // Only those that wait now, so that a flood of them cannot keep the pipelines from a poll.
  for (std::size_t left = tasks_.size(); left > 0; --left) {
    Task task = std::move(tasks_.front().first);
    lock.unlock();
    std::exchange(task, nullptr)();
    lock.lock();
    tasks_.pop_front();
    // The next one's time runs from now, as the worker has shown that it lives.
    if (!tasks_.empty()) tasks_.front().second = std::chrono::steady_clock::now();
  }
  has_tasks_ = !tasks_.empty();
  lock.unlock();
  progress_.notify_all();
  return true;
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
    // A task may have changed when a pipeline is due, or taken the events that were to wake it.
    const bool had_tasks = run_tasks();
    if (had_tasks) cpu_ns = thread_cpu_ns();
    const std::int64_t now_ns = monotonic_ns();
    std::int64_t next_ns = now_ns + PollSchedule::kLongestSleepNs;
    for (Pipeline* pipeline : pipelines_) {
      if (had_tasks || pipeline->schedule().due_ns() <= now_ns ||
          std::ranges::count(signalled, pipeline) > 0) {
        pipeline->poll();
        const std::int64_t before_ns = std::exchange(cpu_ns, thread_cpu_ns());
        pipeline->context().cpu_ns += cpu_ns - before_ns + waking_ns;
        ++polled;
      }
      next_ns = std::min(next_ns, pipeline->schedule().due_ns());
    }
    sleep_until(next_ns, signalled);
  }
}

}  // namespace flashcast
