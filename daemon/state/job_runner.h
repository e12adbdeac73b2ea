#pragma once

#include <functional>
#include <stop_token>

namespace flashcast {

/// Where a pipeline's slow work runs. A job may outlive the pipeline, so it must own what it uses.
/// Its result runs on the pipeline's thread, and so may use the pipeline freely.
class JobRunner {
 public:
  /// What a job leaves for its pipeline to do, such as swapping in a model.
  using Result = std::function<void()>;
  using Job = std::function<Result(const std::stop_token&)>;

  virtual ~JobRunner() = default;

  /// Jobs run in turn, and must not throw.
  virtual void submit(Job job) = 0;
  /// Runs the results of finished jobs. It never waits, so call it again and again.
  virtual void deliver() {}
  /// Asks a running job to stop, and keeps the others from starting.
  virtual void cancel() {}
};

/// Runs each job, and then its result, within `submit`.
class InlineJobs final : public JobRunner {
 public:
  void submit(Job job) override {
    if (const Result result = job({})) result();
  }
};

}  // namespace flashcast
