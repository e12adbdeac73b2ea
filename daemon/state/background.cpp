#include "daemon/state/background.h"

#include <pthread.h>

#include "agent/process/idle_priority.h"
#include "agent/process/log.h"

namespace flashcast {

Background::Background() : thread_([this](const std::stop_token& stop) { work(stop); }) {}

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
    auto [job, tray] = std::move(jobs_.front());
    jobs_.pop_front();
    lock.unlock();
    Result result;
    if (std::stop_source cancelled = tray->cancelled; !cancelled.stop_requested()) {
      const std::stop_callback pass_on(stop, [&] { cancelled.request_stop(); });
      result = job(cancelled.get_token());
    }
    job = nullptr;
    lock.lock();
    if (!result) continue;
    tray->results.push_back(std::move(result));
    tray->has_results = true;
  }
  ended_ = true;
}

void Errands::exchange() {
  if (unsent_.empty() && !tray_->has_results) return;
  std::vector<Background::Result> results;
  if (const std::unique_lock lock(background_.mutex_, std::try_to_lock); lock) {
    std::swap(results, tray_->results);
    tray_->has_results = false;
    for (Background::Job& job : unsent_) background_.jobs_.emplace_back(std::move(job), tray_);
    if (!unsent_.empty()) background_.changed_.notify_one();
    unsent_.clear();
  }
  for (const Background::Result& result : results) result();
}

std::string failure_of(const std::function<void()>& action) {
  try {
    action();
    return {};
  } catch (const std::exception& error) {
    return error.what();
  }
}

}  // namespace flashcast
