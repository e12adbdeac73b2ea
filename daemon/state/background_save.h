#pragma once

#include <atomic>
#include <functional>
#include <memory>
#include <mutex>
#include <string>

#include "base/error.h"

#include "base/process/clock.h"
#include "daemon/state/job_runner.h"

namespace flashcast {

struct DeviceSnapshot;

/// Keeps one stored file up to date, without making the pipeline wait for a disk. A failure is
/// logged once and counted each time, and the save is tried again after 1, 2, 4 and up to 60
/// seconds.
class BackgroundSave {
 public:
  /// Owns what it writes, and throws on failure.
  using Write = std::function<void()>;
  /// Runs on the pipeline's thread. It returns null if this is a bad moment, and is then asked
  /// again.
  using TakeCopy = std::function<Write()>;

  BackgroundSave(std::string device, JobRunner& jobs, const Clock& clock, TakeCopy take_copy)
      : device_(std::move(device)), jobs_(jobs), clock_(clock), take_copy_(std::move(take_copy)) {}

  /// Says that the file is out of date.
  void request() { wanted_ = true; }
  /// Starts a save if one is wanted, none is under way, and no retry is being waited for.
  void poll();
  /// For a job that has tried to write the newest contents itself, with what `failure_of` gave.
  void note_attempt(const std::string& failure);
  /// Makes any outstanding save on this thread. No job writes the file afterwards.
  void close();

  [[nodiscard]] bool is_outstanding() const { return wanted_ || running_; }
  /// Why the last attempt failed, if it did.
  [[nodiscard]] const std::string& problem() const { return problem_; }
  [[nodiscard]] std::uint64_t failures() const { return failures_; }
  /// Adds those two.
  void describe(DeviceSnapshot& snapshot) const;

 private:
  /// Shared with the jobs, so that an old copy never replaces the last one.
  struct Gate {
    std::timed_mutex writing;
    std::atomic<bool> closed = false;
  };

  void note(const std::string& failure);

  std::string device_;
  JobRunner& jobs_;
  const Clock& clock_;
  TakeCopy take_copy_;
  std::shared_ptr<Gate> gate_ = std::make_shared<Gate>();
  bool wanted_ = false;
  bool running_ = false;
  std::int64_t pause_ns_ = 0;
  std::int64_t retry_ns_ = 0;
  std::string problem_;
  std::uint64_t failures_ = 0;
};

}  // namespace flashcast
