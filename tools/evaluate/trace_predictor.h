#pragma once

#include <chrono>
#include <span>
#include <vector>

#include "model/latency/learner.h"
#include "model/latency/predictor.h"
#include "model/trace_player.h"

namespace flashcast {

struct TracePlan {
  LearningSettings learning;
  std::chrono::nanoseconds period = std::chrono::seconds(60);
  std::optional<LatencyModel> trained{};  ///< If there is one, it answers throughout.
  std::function<void(const std::string& state)> on_progress{};
  /// A period lasts until it has so many. Otherwise a slow trace would be nearly all retrains.
  std::uint64_t fewest_rows_in_a_period = 0;
};

/// Predicts a trace as the daemon would have, starting untrained. It retrains at points that the
/// trace alone fixes, so two runs agree: after each `period` of trace time, and, because traces are
/// often short, each time the number of requests has grown by a quarter.
class TracePredictor {
 public:
  /// `plan` must outlive it.
  explicit TracePredictor(const TracePlan& plan);

  /// One prediction for each row, valid until the next call.
  std::span<const Prediction> predict(std::span<const TracedRequest> rows);

  /// How many rows, from the start, the moving average answered for want of a model.
  [[nodiscard]] std::uint64_t untrained_rows() const { return untrained_rows_; }
  [[nodiscard]] std::uint64_t model_version() const { return predictor_.model_version(); }

 private:
  void flush();
  void retrain_if_due(std::int64_t now_ns);

  const TracePlan& plan_;
  TracePlayer player_;
  Predictor predictor_;
  Learner learner_;
  std::vector<Event> events_;
  std::vector<Prediction> predictions_;
  std::uint64_t rows_ = 0;
  std::uint64_t untrained_rows_ = 0;
  std::uint64_t rows_at_retrain_ = 0;
  std::int64_t retrained_ns_ = 0;
};

}  // namespace flashcast
