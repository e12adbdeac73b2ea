#pragma once

#include <cmath>

#include "model/request.h"

namespace flashcast {

/// Leans on the moving average for any operation and size where it has lately beaten the model, as
/// it does when the workload changes between two retrains.
class Safeguard {
 public:
  /// A mean of the two, weighted by the inverse eighth power of their recent errors: a predictor
  /// whose error is a third larger has a tenth of the weight. The model's counts as a quarter less
  /// than it is, since in a near tie the model has more often been right next.
  [[nodiscard]] float blend(const Request& request, float model_ns, float average_ns) const {
    return model_ns + errors_[request].average_share * (average_ns - model_ns);
  }

  void learn(const Request& request, float model_ns, float average_ns, float latency_ns) {
    Errors& errors = errors_[request];
    errors.model_ns += kWeight * (std::abs(model_ns - latency_ns) - errors.model_ns);
    errors.average_ns += kWeight * (std::abs(average_ns - latency_ns) - errors.average_ns);
    errors.average_share = share_of_average(errors.model_ns, errors.average_ns);
  }

 private:
  static constexpr float kWeight = 0.003F;

  static constexpr float share_of_average(float model_error_ns, float average_error_ns) {
    float odds = std::min(0.75F * (model_error_ns + 1) / (average_error_ns + 1), 100.0F);
    odds *= odds;
    odds *= odds;
    odds *= odds;
    return odds / (1 + odds);
  }

  struct Errors {
    float model_ns = 0;
    float average_ns = 0;
    float average_share = share_of_average(0, 0);
  };

  PerOpAndSize<Errors> errors_;
};

}  // namespace flashcast
