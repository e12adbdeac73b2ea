#pragma once

#include <vector>

#include "model/forecast/queue_model.h"

namespace flashcast {

/// Fits a QueueModel as requests finish, by gradient descent on the logarithm of latency. Each step
/// is on one of the last few thousand requests at random: taken in order, they would fit the model
/// to the end of the latest burst. Steps shrink with a parameter's evidence, down to a floor.
class QueueFit {
 public:
  void learn(const QueueTerms& terms, float latency_ns);
  /// Small steps would take long to follow a drive that has changed its speed, and large ones would
  /// chase each burst. So the scale jumps when several periods in a row have all erred one way.
  void end_period();
  [[nodiscard]] const QueueModel& model() const { return model_; }

 private:
  struct Example {
    QueueTerms terms;
    float latency_ns;
  };

  void step_towards(const Example& example);
  void start_from(const Example& example);
  [[nodiscard]] float error_on(const Example& example) const;

  QueueModel model_;
  std::vector<Example> examples_;
  std::uint64_t draws_ = 0;
  std::array<float, QueueTerms::kAmounts> weight_evidence_{};
  std::array<std::array<float, QueueTerms::kCellsEach>, QueueTerms::kTables> factor_evidence_{};
  float period_errors_ = 0;
  float period_requests_ = 0;
  int shifted_periods_ = 0;
  float shift_ = 0;  ///< The least of their errors.
};

}  // namespace flashcast
