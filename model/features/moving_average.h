#pragma once

#include <algorithm>
#include <cmath>
#include <cstdint>

#include "model/features/arithmetic.h"
#include "model/request.h"

namespace flashcast {

/// An exponential average that starts at its first value.
class Smoothed {
 public:
  void add(float value, float weight) {
    value_ = known_ ? value_ + weight * (value - value_) : value;
    known_ = true;
  }
  [[nodiscard]] bool known() const { return known_; }
  [[nodiscard]] float value_or(float fallback) const { return known_ ? value_ : fallback; }

 private:
  float value_ = 0;
  bool known_ = false;
};

/// Latencies span orders of magnitude, so they are averaged as logarithms.
inline float log_latency(std::int64_t latency_ns) {
  return features::quick_log(static_cast<float>(std::max<std::int64_t>(latency_ns, 1)));
}

/// The naive predictor: an average of finished log latencies by operation and power-of-two size.
/// A size that has not finished yet falls back on its operation, and then on the whole device.
class MovingAverage {
 public:
  static constexpr float kWeight = 0.1F;
  static constexpr float kFirstGuessLogNs = 11.512925F;  // 100 us

  void add(const Request& request, float log_ns) {
    by_size_[request].add(log_ns, kWeight);
    by_op_[request.op].add(log_ns, kWeight);
    overall_.add(log_ns, kWeight);
  }

  [[nodiscard]] float predict_log_ns(const Request& request) const {
    return by_size_[request].value_or(
        by_op_[request.op].value_or(overall_.value_or(kFirstGuessLogNs)));
  }

 private:
  PerOpAndSize<Smoothed> by_size_;
  PerOp<Smoothed> by_op_;
  Smoothed overall_;
};

}  // namespace flashcast
