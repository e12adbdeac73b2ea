#include <gtest/gtest.h>

#include <cerrno>
#include <random>

#include "model/counters.h"
#include "tests/support/synthetic.h"
#include "tools/evaluate/trace_predictor.h"

namespace flashcast::testing {
namespace {

using Answers = std::vector<std::pair<float, float>>;

void append(Answers& answers, std::span<const Prediction> predictions) {
  for (const Prediction& made : predictions) answers.emplace_back(made.predicted_ns, made.p99_ns);
}

Answers predict(std::span<const TracedRequest> trace, std::size_t batch = 4096) {
  TracePlan plan{{}, std::chrono::hours(1)};
  plan.learning.fit.boosting.trees = 24;
  TracePredictor predictor(plan);
  Answers answers;
  for (std::size_t first = 0; first < trace.size(); first += batch) {
    append(answers, predictor.predict(trace.subspan(first, std::min(batch, trace.size() - first))));
  }
  EXPECT_GT(predictor.model_version(), 1);
  return answers;
}

TEST(Predictor, LatenciesThatEndAfterATimeChangeNoPredictionBeforeIt) {
  const std::vector<TracedRequest> trace = synthetic_trace(4000, 1);
  const Answers original = predict(trace);
  std::mt19937 random(1);
  // 1023 and 2303 are just before a retrain.
  for (const std::size_t last : {300, 1023, 1700, 2303, 3500}) {
    const std::int64_t cut_ns = trace[last].request.time_ns;
    std::vector<TracedRequest> changed = trace;
    for (auto& [request, latency_ns, error, usage, source, queued_ns, read_age_ns] : changed) {
      if (request.time_ns + latency_ns.value() <= cut_ns) continue;
      latency_ns = std::max<std::int64_t>(cut_ns - request.time_ns, 0) + 1 + random() % 900'000;
    }
    const Answers answers = predict(changed);
    EXPECT_GT(std::ranges::mismatch(answers, original).in1 - answers.begin(), last);
    EXPECT_NE(answers, original);
  }
}

TEST(Predictor, BatchesDoNotMatter) {
  const std::vector<TracedRequest> trace = synthetic_trace(2500, 2);
  const Answers whole = predict(trace);
  EXPECT_EQ(predict(trace, 1), whole);
  EXPECT_EQ(predict(trace, 97), whole);
}

TEST(Predictor, AClockJumpIsLikeAnyIdleSpell) {
  const auto with_gap = [](std::int64_t gap_ns) {
    std::vector<TracedRequest> trace = synthetic_trace(3000, 3);
    for (std::size_t i = 1200; i < trace.size(); ++i) trace[i].request.time_ns += gap_ns;
    return predict(trace);
  };
  EXPECT_EQ(with_gap(7200'000'000'000), with_gap(44LL * 365 * 86'400 * 1'000'000'000));
}

TEST(Predictor, AModelHalvesTheMovingAveragesErrorOnLaterRequests) {
  const std::vector<TracedRequest> trace = synthetic_trace(12'000, 4);
  Predictor predictor(default_features(), 1000);
  predictor.set_model(
      std::make_shared<BoundModel>(train_on(std::span(trace).first(8000)), default_features()));
  predictor.process(events_of(std::span(trace).subspan(8000)));
  double error = 0;
  double average_error = 0;
  for (const Outcome& outcome : predictor.outcomes()) {
    error += std::abs(outcome.prediction.predicted_ns - static_cast<float>(outcome.latency_ns));
    average_error +=
        std::abs(outcome.prediction.average_ns - static_cast<float>(outcome.latency_ns));
  }
  EXPECT_LT(error, average_error / 2);
}

TEST(Predictor, FailedUnmatchedAndOtherRequestsAreCountedButNotLearned) {
  const Request read{.size = 4096};
  const std::vector<Event> events{Issue{read, 0},
                                  Completion{0, 50'000, 0, 0},
                                  Issue{read, 0},
                                  Completion{0, 9'000'000, 0, EIO},
                                  Issue{read, 0},
                                  Unmatched{0, 0},
                                  Issue{{.op = Op::other}, 0},
                                  Completion{0, 7'000'000, 0, 0},
                                  Issue{read, 0}};
  Predictor predictor(default_features(), 100);
  predictor.process(events);

  Counters counters;
  EventCounter().count(events, counters);
  const RequestCounts& counts = counters.requests;
  EXPECT_EQ(counts.issued[Op::read], 4);
  EXPECT_EQ(counts.completed[Op::read], 2);
  EXPECT_EQ(counts.failed[Op::read], 1);
  EXPECT_EQ(counts.unmatched[Op::read], 1);
  EXPECT_EQ(counts.completed[Op::other], 1);
  EXPECT_EQ(predictor.in_flight().count(), 1);
  EXPECT_EQ(predictor.fresh_rows(), 1);
  ASSERT_EQ(predictor.predictions().size(), 4);
  EXPECT_EQ(predictor.predictions()[3].id, 3);
  EXPECT_NEAR(predictor.predictions()[3].predicted_ns, 50'000, 1);
}

TEST(Predictor, ASampleKeepsEveryCountAndNearlyTheAccuracy) {
  const std::vector<TracedRequest> trace = synthetic_trace(150'000, 5);
  const auto model =
      std::make_shared<BoundModel>(train_on(std::span(trace).first(6000)), default_features());
  const std::vector<Event> events = events_of(std::span(trace).subspan(6000));
  Predictor whole(default_features(), 1000);
  Predictor sampling(default_features(), 1000);
  whole.set_model(model);
  sampling.set_model(model);
  whole.process(events);

  double error_ns = 0;
  double whole_error_ns = 0;
  std::size_t predicted = 0;
  for (std::size_t first = 0; first < events.size(); first += 500) {
    const auto batch =
        std::span(events).subspan(first, std::min<std::size_t>(500, events.size() - first));
    if (first / 2000 % 3 == 1) {
      sampling.process(batch);
    } else {
      sampling.pass_over(batch);
    }
    for (const Outcome& outcome : sampling.outcomes()) {
      const Prediction& same = whole.predictions()[outcome.prediction.id];
      ASSERT_EQ(outcome.prediction.request, same.request);
      ASSERT_EQ(outcome.prediction.ahead.bytes, same.ahead.bytes);
      error_ns +=
          std::abs(outcome.prediction.predicted_ns - static_cast<float>(outcome.latency_ns));
      whole_error_ns += std::abs(same.predicted_ns - static_cast<float>(outcome.latency_ns));
      ++predicted;
    }
  }
  EXPECT_NEAR(static_cast<double>(predicted) / 144'000, 0.3, 0.03);
  EXPECT_EQ(predicted + sum_of(sampling.unpredicted()), 144'000);
  EXPECT_LT(error_ns, 1.1 * whole_error_ns);
}

TEST(Predictor, APauseIsNotTakenForTheDrivesServiceTime) {
  // Always four in flight, and one finishes every 10 us.
  std::vector<TracedRequest> trace;
  for (std::int64_t i = 0; i < 9000; ++i) trace.push_back({{i * 10'000, 0, 4096}, 45'000});
  FeatureExtractor extractor({"drain_time", "drain_time_by_bytes"});
  std::vector<float> row(2);
  int issues = 0;
  for (const Event& event : events_of(trace)) {
    const auto* issue = std::get_if<Issue>(&event);
    if (issue == nullptr) {
      extractor.follow(event);
    } else if (++issues > 1000 && issues < 8990) {
      extractor.pass_over(*issue);
    } else {
      extractor.issue(*issue, row);
    }
  }
  EXPECT_NEAR(row[0], 50'000, 10);
  EXPECT_NEAR(row[1], 50'000, 10);
}

TEST(Predictor, ItLearnsToGoPastTheLargestSizeThatItsModelSaw) {
  // A drive that takes a nanosecond for each byte, and later gets far larger requests too.
  std::mt19937 random(1);
  std::vector<TracedRequest> trace;
  for (std::int64_t i = 0; i < 6000; ++i) {
    const std::uint64_t size = std::uint64_t{4096}
                               << (i >= 3000 && i % 50 == 0 ? 6 + i / 50 % 4 : random() % 4);
    trace.push_back(
        {{i * 10'000'000, 0, size}, 16'000 + static_cast<std::int64_t>(size) + i % 2 * 4000});
  }
  trace.back() = {{trace.back().request.time_ns, 0, 6 << 20}, 6 << 20};
  Predictor predictor(default_features(), 1000);
  predictor.set_model(
      std::make_shared<BoundModel>(train_on(std::span(trace).first(3000)), default_features()));
  predictor.process(events_of(std::span(trace).subspan(3000)));
  // No request of its size class has finished, and none that the model saw took over 50 us.
  EXPECT_GT(predictor.predictions().back().predicted_ns, 2e6);
  EXPECT_LT(predictor.predictions().back().predicted_ns, 9e6);
}

TEST(TracePlayer, KeepsNoMoreThanTheLimitInFlight) {
  const std::vector<TracedRequest> trace(kMaxInFlight + 10, {{}, 1'000'000});
  std::size_t ended = 0;
  for (const Event& event : events_of(trace)) {
    if (const auto* issue = std::get_if<Issue>(&event)) {
      ASSERT_LT(issue->slot, kMaxInFlight);
    } else {
      ++ended;
    }
  }
  EXPECT_EQ(ended, trace.size());
}

}  // namespace
}  // namespace flashcast::testing
