#pragma once

#include <span>

#include "model/forecast/queue_fit.h"
#include "model/forecast/queue_tracker.h"
#include "model/latency/tail_bound.h"

namespace flashcast {

/// Learns a drive's ForecastModel from its events. It hands out a new one ten times a second, and
/// calibrates the bounds on what that one would have said.
class ForecastLearner {
 public:
  static constexpr std::int64_t kPeriodNs = 100'000'000;

  void follow(std::span<const Event> events);
  /// For when requests have been left out. The latest completion is unknown until the next.
  void note_gap() { is_after_gap_ = true; }

  /// The model that a client has at this time.
  const ForecastModel& model_at(std::int64_t now_ns);
  /// It rises whenever that model changes.
  [[nodiscard]] std::uint64_t edition() const { return edition_; }
  [[nodiscard]] QueueState queue_at(std::int64_t now_ns) const { return queue_.at(now_ns); }

 private:
  struct Lesson {
    QueueTerms terms;
    float expected_ns = 0;  ///< 0 if there was no forecast yet.
    float p99_ns = 0;
    bool is_taken = false;
  };

  void begin(const Issue& issue);
  void end(const Completion& completion);
  void hand_out(Op op);

  QueueTracker queue_;
  PerSlot<Lesson> lessons_;
  std::array<QueueFit, kPredictedOps.size()> fits_;
  TailBound tail_;
  ForecastModel handed_out_;
  PerOp<bool> has_news_;
  PerOp<std::uint32_t> taken_;  ///< In this period.
  std::int64_t period_ = 0;
  std::uint64_t edition_ = 0;
  bool is_after_gap_ = false;
};

}  // namespace flashcast
