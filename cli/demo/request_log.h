#pragma once

#include <flashcast/subscriber.h>

#include <unordered_map>
#include <vector>

#include "base/report/report.h"
#include "model/request.h"

namespace flashcast::cli {

/// Joins each prediction that a daemon publishes to its outcome, to show single requests.
class RequestLog {
 public:
  /// Takes `predict.bin` and `outcome.bin`, up to a million requests.
  void add(const client::Message& message);

  /// The reads that a model predicted, beside what a moving average would have said: a table by the
  /// queue that they found, and for the page a plot of each predictor.
  void add_to(report::Report& report) const;

 private:
  static constexpr std::size_t kMostRequests = 1'000'000;

  struct Entry {
    Request request;
    bool by_model = false;
    double predicted_ns = 0;
    std::int64_t latency_ns = 0;  ///< 0 until it has succeeded.
    // What `replayed` works out.
    double average_ns = 0;
    std::size_t in_flight = 0;
  };

  /// Those that succeeded, with what was known at the issue of each.
  [[nodiscard]] std::vector<Entry> replayed() const;

  std::vector<Entry> entries_;
  std::unordered_map<std::uint64_t, std::size_t> unfinished_;
};

}  // namespace flashcast::cli
