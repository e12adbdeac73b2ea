#include "daemon/state/background.h"

#include <pthread.h>

#include <algorithm>

#include "agent/process/idle_priority.h"
#include "agent/process/log.h"

namespace flashcast {

Background::Background() : thread_([this](const std::stop_token& stop) { work(stop); }) {}

void Background::submit(Job job) { unsent_.push_back(std::move(job)); }

void Background::exchange() {
  std::vector<Result> results;
  if (const std::unique_lock lock(mutex_, std::try_to_lock); lock) {
    std::swap(results, results_);
    std::ranges::move(unsent_, std::back_inserter(jobs_));
    if (!unsent_.empty()) changed_.notify_one();
    unsent_.clear();
  }
  for (const Result& result : results) result();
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
  ::pthread_setname_np(::pthread_self(), "retrainer");
  if (!use_idle_priority()) {
    log::warning("the retrainer may not lower its priority, so it competes with other work");
  }
  std::unique_lock lock(mutex_);
  while (changed_.wait(lock, stop, [&] { return !jobs_.empty(); }) && !stop.stop_requested()) {
    Job job = std::move(jobs_.front());
    jobs_.pop_front();
    lock.unlock();
    Result result = job(stop);
    job = nullptr;
    lock.lock();
    results_.push_back(std::move(result));
  }
  ended_ = true;
}

}  // namespace flashcast
