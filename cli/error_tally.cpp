#include "cli/error_tally.h"

#include <fmt/core.h>

#include <cmath>
#include <nlohmann/json.hpp>

#include "base/text.h"

namespace flashcast::cli {

void ErrorTally::add(const Json& stats) {
  const double all = stats.at("requests");
  const double predicted = stats.value("predicted_requests", all);
  measured_requests_ += all;
  requests_ += predicted;
  measured_ns_ += all * stats.value(Json::json_pointer("/measured/mean_ns"), 0.0);
  predicted_ns_ += predicted * stats.value(Json::json_pointer("/predicted/mean_ns"), 0.0);
  error_ns_ += predicted * stats.value("mean_error_ns", 0.0);
  average_error_ns_ += predicted * stats.value("moving_average_error_ns", 0.0);
  within_p99_ += predicted * stats.value("p99_coverage", 0.0);
}

Json ErrorTally::json() const {
  return {{"requests", std::llround(requests_)},
          {"mean_latency_ns", measured_ns()},
          {"mean_error_ns", error_ns()},
          {"moving_average_error_ns", average_error_ns()},
          {"p99_coverage", p99_coverage()}};
}

std::string ErrorTally::comparison() const {
  const double gain = 1 - error_ns_ / average_error_ns_;
  return fmt::format(
      "On {} requests that came after its training, the model was off by {} on average. That is "
      "{:.0f}% {} than a moving average's {} on the same requests, and {:.1f}% of them kept to "
      "their p99 bound.",
      format_count(requests_), format_duration(error_ns()), 100 * std::abs(gain),
      gain >= 0 ? "less" : "more", format_duration(average_error_ns()), 100 * p99_coverage());
}

}  // namespace flashcast::cli
