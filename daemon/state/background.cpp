#include "daemon/state/background.h"

#include <pthread.h>

#include "base/process/clock.h"
#include "base/process/idle_priority.h"
#include "base/process/log.h"

namespace flashcast {

Background::Background(const char* name, Priority priority)
    : thread_([this, name, priority](const std::stop_token& stop) {
        ::pthread_setname_np(::pthread_self(), name);
        if (priority == Priority::idle && !use_idle_priority())
          log::warning("the {} may not lower its priority, so it competes with other work", name);
        work(stop);
      }) {}

std::chrono::nanoseconds Background::job_age() const {
  const std::int64_t started_ns = job_started_ns_;
  return std::chrono::nanoseconds(started_ns == 0 ? 0 : monotonic_ns() - started_ns);
}

bool Background::stop(std::chrono::milliseconds patience) {
  thread_.request_stop();
  const auto deadline = std::chrono::steady_clock::now() + patience;
  while (!ended_ && std::chrono::steady_clock::now() < deadline) {
    std::this_thread::sleep_for(std::chrono::milliseconds(2));
  }
  return ended_;
}

void Background::work(const std::stop_token& stop) {
  std::unique_lock lock(mutex_);
  while (changed_.wait(lock, stop, [&] { return !jobs_.empty(); }) && !stop.stop_requested()) {
    auto [job, mailbox] = std::move(jobs_.front());
    jobs_.pop_front();
    lock.unlock();
    JobRunner::Result result;
    if (std::stop_source cancelled = mailbox->cancelled; !cancelled.stop_requested()) {
      const std::stop_callback pass_on(stop, [&] { cancelled.request_stop(); });
      job_started_ns_ = monotonic_ns();
      result = job(cancelled.get_token());
      job_started_ns_ = 0;
    }
    job = nullptr;
    lock.lock();
    if (!result) continue;
    mailbox->results.push_back(std::move(result));
    mailbox->has_results = true;
  }
  ended_ = true;
}

void BackgroundJobs::deliver() {
  if (unsent_.empty() && !mailbox_->has_results) return;
  std::vector<Result> results;
  if (const std::unique_lock lock(background_.mutex_, std::try_to_lock); lock) {
    std::swap(results, mailbox_->results);
    mailbox_->has_results = false;
    for (Job& job : unsent_) background_.jobs_.emplace_back(std::move(job), mailbox_);
    if (!unsent_.empty()) background_.changed_.notify_one();
    unsent_.clear();
  }
  for (const Result& result : results) result();
}

}  // namespace flashcast
