#include "daemon/stages/streams/trial_runner.h"

#include <algorithm>
#include <utility>

#include "base/process/idle_priority.h"

namespace flashcast {

void TrialRunner::start(std::shared_ptr<streams::Trials> trials) {
  if (guarded_) guarded_->retired = true;
  guarded_ = std::make_shared<Guarded>();
  guarded_->trials = std::move(trials);
  waiting_.clear();
  waiting_runs_ = 0;
  full_ = busy_ = false;
}

void TrialRunner::add(streams::TrialBatch batch) {
  if (is_full()) {
    for (const streams::PageRun& run : batch.contexts)
      dropped_pages_ += run.value == streams::PageRun::kDiscard ? 0 : run.pages;
  } else if (!batch.contexts.empty()) {
    waiting_runs_ += batch.contexts.size();
    waiting_.push_back(std::move(batch));
    full_ = waiting_runs_ >= kMostWaitingRuns;
  }
}

void TrialRunner::earn(double budget, bool device_was_written) {
  constexpr double kSavedUpSeconds = 10;
  // An idle host should stay so, and its backlog can wait.
  credit_seconds_ = std::min(credit_seconds_ + (device_was_written ? budget : budget / 4),
                             kSavedUpSeconds * budget);
}

void TrialRunner::dispatch(std::vector<std::string> barred) {
  busy_ = true;
  auto batches = std::make_shared<std::vector<streams::TrialBatch>>(std::exchange(waiting_, {}));
  jobs_.submit([this, batches, guarded = guarded_, barred = std::move(barred), &clock = clock_,
                allowed = credit_seconds_](const std::stop_token& stop) -> JobRunner::Result {
    const std::scoped_lock lock(guarded->mutex);
    const FrequentYield yielding;
    const std::int64_t start_ns = clock.cpu_ns();
    double seconds = 0;
    std::size_t played = 0;
    while (played < batches->size() && seconds < allowed && !stop.stop_requested() &&
           !guarded->retired) {
      guarded->trials->run((*batches)[played++], barred);
      seconds = static_cast<double>(clock.cpu_ns() - start_ns) / 1e9;
    }
    return [this, batches, guarded, played, seconds, verdict = guarded->trials->verdict()] {
      if (guarded->retired) return;
      finish(*batches, played, seconds);
      on_verdict_(verdict);
    };
  });
}

void TrialRunner::finish(std::vector<streams::TrialBatch>& batches, std::size_t played,
                         double seconds) {
  busy_ = false;
  credit_seconds_ -= seconds;
  cpu_seconds_ += seconds;
  const auto rest = batches.begin() + static_cast<std::ptrdiff_t>(played);
  for (auto batch = batches.begin(); batch != rest; ++batch)
    waiting_runs_ -= batch->contexts.size();
  full_ &= waiting_runs_ > kMostWaitingRuns / 2;
  waiting_.insert(waiting_.begin(), std::move_iterator(rest), std::move_iterator(batches.end()));
}

bool TrialRunner::stop() {
  guarded_->retired = true;
  if (!busy_) return true;
  // On a host with no idle time, a job can hold the trials for minutes.
  std::unique_lock lock(guarded_->mutex, std::chrono::milliseconds(500));
  if (!lock) return false;
  streams::Verdict last = guarded_->trials->verdict();
  lock.unlock();
  busy_ = false;
  on_verdict_(std::move(last));
  return true;
}

}  // namespace flashcast
