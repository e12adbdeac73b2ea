#include "daemon/state/background_save.h"

#include <algorithm>

#include "base/process/log.h"
#include "daemon/snapshot/snapshot.h"

namespace flashcast {
namespace {

constexpr std::int64_t kFirstRetryNs = 1'000'000'000;
constexpr std::int64_t kLongestRetryNs = 60'000'000'000;

}  // namespace

void BackgroundSave::poll() {
  if (!wanted_ || running_ || clock_.now_ns() < retry_ns_) return;
  Write write = take_copy_();
  if (!write) return;
  wanted_ = false;
  running_ = true;
  jobs_.submit(
      [this, gate = gate_, write = std::move(write)](const std::stop_token&) -> JobRunner::Result {
        const std::scoped_lock lock(gate->writing);
        if (gate->closed) return {};
        return [this, failure = failure_of(write)] {
          running_ = false;
          note(failure);
        };
      });
}

void BackgroundSave::note_attempt(const std::string& failure) {
  wanted_ = false;
  note(failure);
}

void BackgroundSave::close() {
  gate_->closed = true;
  if (!is_outstanding()) return;
  // On a host with no idle time, a job can be stuck half way for minutes.
  const std::unique_lock lock(gate_->writing, std::chrono::seconds(1));
  if (!lock) {
    log::warning("{}: an earlier save is still under way, so what was learned since is not saved",
                 device_);
  } else if (const Write write = take_copy_()) {
    wanted_ = running_ = false;
    note(failure_of(write));
  }
}

void BackgroundSave::describe(DeviceSnapshot& snapshot) const {
  snapshot.add_problem(problem_);
  snapshot.failed_saves += failures_;
}

void BackgroundSave::note(const std::string& failure) {
  if (!failure.empty() && problem_.empty()) {
    log::warning("{}: {}; what was saved before is intact{}", device_, failure,
                 gate_->closed ? "" : ", and saving will be tried again");
  }
  problem_ = failure;
  if (failure.empty()) {
    pause_ns_ = retry_ns_ = 0;
    return;
  }
  ++failures_;
  wanted_ = true;
  pause_ns_ = std::clamp(2 * pause_ns_, kFirstRetryNs, kLongestRetryNs);
  retry_ns_ = clock_.now_ns() + pause_ns_;
}

}  // namespace flashcast
