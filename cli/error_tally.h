#pragma once

#include "base/json.h"

namespace flashcast::cli {

/// Adds up the statistics of a daemon's summaries, each by the requests that it is from.
class ErrorTally {
 public:
  void add(const Json& stats);

  [[nodiscard]] double requests() const { return requests_; }
  /// Means, which are NaN without a request.
  [[nodiscard]] double measured_ns() const { return measured_ns_ / measured_requests_; }
  [[nodiscard]] double predicted_ns() const { return predicted_ns_ / requests_; }
  [[nodiscard]] double error_ns() const { return error_ns_ / requests_; }
  [[nodiscard]] double average_error_ns() const { return average_error_ns_ / requests_; }
  [[nodiscard]] double p99_coverage() const { return within_p99_ / requests_; }

  [[nodiscard]] Json json() const;
  /// How the model did beside a moving average, in two sentences.
  [[nodiscard]] std::string comparison() const;

 private:
  double measured_requests_ = 0;
  double requests_ = 0;  ///< Those that were predicted.
  double measured_ns_ = 0;
  double predicted_ns_ = 0;
  double error_ns_ = 0;
  double average_error_ns_ = 0;
  double within_p99_ = 0;
};

}  // namespace flashcast::cli
