#pragma once

#include <functional>
#include <stop_token>
#include <utility>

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
  /// It has no state, so one serves all.
  static InlineJobs& shared() {
    static InlineJobs jobs;
    return jobs;
  }

  void submit(Job job) override {
    if (const Result result = job({})) result();
  }
};

/// A job that is repeated, but never twice at once. So a thread that hangs gathers no queue.
class Errand {
 public:
  explicit Errand(JobRunner& jobs) : jobs_(jobs) {}
  Errand(const Errand&) = delete;
  Errand& operator=(const Errand&) = delete;

  /// `work` is the job, and `use` gets what it returns. Does nothing while the last is under way.
  template <typename Work, typename Use>
  void run(Work work, Use use) {
    if (std::exchange(is_under_way_, true)) return;
    jobs_.submit([this, work = std::move(work), use = std::move(use)](const std::stop_token&) {
      return [this, use, found = work()] {
        is_under_way_ = false;
        use(found);
      };
    });
  }

  [[nodiscard]] bool is_under_way() const { return is_under_way_; }

 private:
  JobRunner& jobs_;
  bool is_under_way_ = false;
};

}  // namespace flashcast
