#include <gtest/gtest.h>

#include <random>

#include "tests/support/in_runs.h"

namespace flashcast::testing {
namespace {

/// 100,000 reads a second for 16 s. Each takes about 80 us, but for one in a thousand that takes 30
/// ms and so is often in flight when a run begins. From the middle on, all are `slowdown` times
/// slower, and so many times rarer.
std::vector<TracedRequest> fast_drive(double slowdown) {
  std::mt19937_64 random(1);
  std::vector<TracedRequest> trace;
  std::int64_t time_ns = 0;
  for (std::int64_t i = 0; i < 1'600'000; ++i) {
    const double factor = i < 800'000 ? 1 : slowdown;
    const auto latency_ns =
        static_cast<double>(random() % 1000 == 0 ? 30'000'000 : 60'000 + random() % 40'000);
    trace.push_back({{time_ns += std::llround(10'000 * factor), random() % (1 << 20) * 4096, 4096},
                     std::llround(latency_ns * factor)});
  }
  return trace;
}

TEST(Runs, PredictionsSeeTheWholeQueueAndASteadyDriveRaisesNoAlert) {
  const std::vector<TracedRequest> trace = fast_drive(1);
  std::size_t predicted = 0;
  play_in_runs(trace, [&](Pipeline& pipeline) {
    EXPECT_FALSE(alert_of(pipeline, Op::read));
    const std::span<const Prediction> latest = pipeline.context().results.predictor->predictions();
    predicted += latest.size();
    if (latest.empty()) return true;
    // An ID is the request's number, and so finds its row.
    const Prediction& first = latest.front();
    EXPECT_EQ(first.request, trace.at(first.id).request);
    const auto before =
        std::span(trace).first(first.id).last(std::min<std::size_t>(first.id, 4000));
    EXPECT_EQ(first.ahead.requests, std::ranges::count_if(before, [&](const TracedRequest& row) {
                return row.request.time_ns + *row.latency_ns > first.request.time_ns;
              }));
    return !HasFailure();
  });
  EXPECT_GT(predicted, 30'000);
  EXPECT_LT(predicted, trace.size() / 10);
}

TEST(Runs, AFastDriveThatSlowsDownIsCaughtFromATenthOfItsRequests) {
  std::optional<Slowdown> alert;
  play_in_runs(fast_drive(2),
               [&](Pipeline& pipeline) { return !(alert = alert_of(pipeline, Op::read)); });
  ASSERT_TRUE(alert);
  EXPECT_GT(alert->raised_ns, 8'000'000'000);
}

}  // namespace

}  // namespace flashcast::testing
