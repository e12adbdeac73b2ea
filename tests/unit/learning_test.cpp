#include <gtest/gtest.h>

#include <random>

#include "model/latency/learner.h"
#include "model/latency/safeguard.h"
#include "model/latency/statistics.h"
#include "model/latency/tail_bound.h"

namespace flashcast::testing {
namespace {

TEST(Sample, IsBoundedAndKeepsRareOperationsAndTheLatest) {
  Sample sample(1, 1600);
  for (std::uint64_t id = 0; id < 50'000; ++id) {
    const Op op = id < 40 ? Op::discard : id < 5000 ? Op::write : Op::read;
    sample.add({.id = id, .op = op}, std::array{static_cast<FeatureCode>(id % 1000)});
  }
  std::vector<std::uint64_t> expected;
  for (std::uint64_t id = 0; id < 50'000; ++id) {
    if (id < 40 || (id >= 4900 && id < 5000) || id >= 50'000 - 1460) expected.push_back(id);
  }
  std::vector<std::uint64_t> kept;
  for (const std::uint32_t row : sample.in_issue_order()) {
    kept.push_back(sample.label(row).id);
    ASSERT_EQ(sample.features(row)[0], kept.back() % 1000);
  }
  EXPECT_EQ(kept, expected);
}

TEST(Thinner, SpreadsABusyOperationOverThePeriodAndKeepsARareOne) {
  Thinner thinner(1000);
  std::array<int, 2> by_half{};
  for (int period = 0; period < 2; ++period) {
    by_half = {};
    for (int i = 0; i < 200'000; ++i) {
      by_half.at(i / 100'000) += thinner.admit(Op::read) ? 1 : 0;
      if (i % 1000 == 0) {
        ASSERT_TRUE(thinner.admit(Op::sync));
      }
    }
    thinner.start_period();
  }
  EXPECT_NEAR(by_half[0], 500, 80);
  EXPECT_NEAR(by_half[1], 500, 80);
}

class Gate : public ::testing::Test {
 protected:
  /// 2000 rows whose one feature alternates. Its latency is `early_ns` per unit, but `late_ns` in
  /// the last tenth.
  Sample rows(float early_ns, float late_ns, float average_ns = 1) {
    Sample sample(1, 4000);
    for (int i = 0; i < 2000; ++i) {
      const auto units = static_cast<float>(1 + i % 2);
      sample.add(
          {next_id_++, units * (i < 1800 ? early_ns : late_ns), units * average_ns, Op::read},
          std::array{encode_feature(units)});
    }
    return sample;
  }

  const FeatureNames columns_{"size"};
  Learner learner_{{columns_, 2000, {}}, columns_};
  std::uint64_t next_id_ = 0;
};

TEST_F(Gate, TheFirstModelMustBeatTheMovingAverage) {
  EXPECT_FALSE(learner_.retrain(rows(1000, 1000, 1000), nullptr).winner);
  const RetrainReport report = learner_.retrain(rows(1000, 1000, 900), nullptr);
  ASSERT_TRUE(report.winner);
  EXPECT_EQ(report.winner->version, 1);
  EXPECT_NEAR(report.incumbent_error_ns, 150, 0.01);
}

TEST_F(Gate, ACandidateIsJudgedOnLaterRowsThatItNeverSaw) {
  const BoundModel incumbent(learner_.retrain(rows(1000, 1000), nullptr).winner.value(), columns_);
  // It fits its training rows far better than the incumbent does, but the drive then changes back.
  const RetrainReport rejected = learner_.retrain(rows(5000, 1000), &incumbent);
  EXPECT_FALSE(rejected.winner);
  EXPECT_EQ(rejected.held_out_rows, 200);
  EXPECT_NEAR(rejected.candidate_error_ns, 6000, 400);
  EXPECT_EQ(learner_.retrain(rows(5000, 5000), &incumbent).winner.value().version, 2);
}

TEST_F(Gate, AnInterruptedFitIsNeverUsed) {
  const std::stop_source stop;
  stop.request_stop();
  EXPECT_FALSE(learner_.retrain(rows(1000, 1000), nullptr, stop.get_token()).winner);
}

TEST(TailBound, FindsTheLogNormalQuantileAndFollowsAChange) {
  std::mt19937 random(1);
  TailBound tail;
  for (const float sigma : {0.3F, 1.0F, 0.5F}) {
    std::lognormal_distribution<float> overrun(0, sigma);
    int misses = 0;
    double log_factor = 0;
    for (int i = 0; i < 150'000; ++i) {
      const float bound = tail.bound_ns(Op::read, 1e5F);
      const float latency = 1e5F * overrun(random);
      tail.learn(Op::read, 1e5F, bound, latency);
      if (i < 100'000) continue;
      misses += latency > bound ? 1 : 0;
      log_factor += std::log(bound / 1e5) / 50'000;
    }
    EXPECT_NEAR(misses, 500, 100);
    EXPECT_NEAR(log_factor, 2.326 * sigma, 0.12 * sigma);
  }
}

TEST(TailBound, TightensSoonAfterAQueueHasFilled) {
  std::mt19937 random(1);
  std::lognormal_distribution<float> overrun(0, 0.02F);
  TailBound tail;
  // While a deep queue fills, each request takes longer than all before it.
  for (int i = 1; i <= 256; ++i)
    tail.learn(Op::read, 1e5F, 1e5F, 1e5F + 2e3F * static_cast<float>(i));
  for (int i = 0; i < 6000; ++i)
    tail.learn(Op::read, 1e5F, tail.bound_ns(Op::read, 1e5F), 1e5F * overrun(random));
  EXPECT_NEAR(tail.bound_ns(Op::read, 1e5F) / 1e5, std::exp(2.326 * 0.02), 0.1);
}

TEST(Safeguard, LeansOnWhicheverHasBeenRightForThatSize) {
  Safeguard safeguard;
  const Request small{.size = 4096};
  const Request large{.size = 1 << 20};
  for (int i = 0; i < 50; ++i) {
    safeguard.learn(small, 1100, 2000, 1000);
    safeguard.learn(large, 2000, 9000, 10'000);
  }
  EXPECT_NEAR(safeguard.blend(small, 1100, 2000), 1100, 1);
  EXPECT_NEAR(safeguard.blend(large, 2000, 9000), 9000, 1);
}

TEST(LatencyHistogram, AgreesWithSorting) {
  std::mt19937 random(2);
  std::vector<float> values{65536, 65537};
  while (values.size() < 20'000)
    values.push_back(std::round(std::lognormal_distribution<float>(12, 2)(random)));
  LatencyHistogram histogram;
  for (const float value : values) histogram.add(value);
  std::ranges::sort(values);
  for (const double percent : {1.0, 50.0, 90.0, 99.0, 99.9}) {
    const double exact = values.at(static_cast<std::size_t>(percent * 200) - 1);
    EXPECT_NEAR(histogram.percentile_ns(percent), exact, 0.06 * exact);
  }
  for (unsigned power = 10; power < 30; ++power) {
    EXPECT_EQ(histogram.count_up_to(power),
              std::ranges::upper_bound(values, static_cast<float>(1U << power)) - values.begin());
  }
}

TEST(IntervalStats, BoundsItsCgroupsAndLosesNoRequest) {
  std::vector<Outcome> outcomes(1000);
  for (std::size_t i = 0; i < outcomes.size(); ++i) outcomes[i].prediction.request.cgroup = i % 100;
  IntervalStats stats;
  stats.add(outcomes);
  EXPECT_EQ(stats.by_cgroup.size(), 65);
  EXPECT_EQ(stats.by_cgroup.at(7).predicted.count(), 10);
  EXPECT_EQ(stats.by_cgroup.at(IntervalStats::kOtherCgroups).predicted.count(), 360);
}

TEST(RunningTotals, ASampleStandsForAllAndNoTotalEverFalls) {
  std::mt19937 random(1);
  RunningTotals running;
  const LatencyStats& totals = running.stats();
  for (int second = 0; second < 200; ++second) {
    LatencyStats interval;
    // Some seconds have no prediction at all. One in ten breaks its bound.
    const int predicted = second % 7 == 3 ? 0 : 10 + 10 * static_cast<int>(random() % 9);
    for (int i = 0; i < predicted; ++i)
      interval.add(Outcome{
          {.predicted_ns = i % 2 == 0 ? 700.0F : 1300.0F, .p99_ns = i % 10 == 0 ? 900.0F : 2000.0F},
          0,
          1000});
    for (auto i = predicted + random() % 1000; i > 0; --i) interval.measured.add(1000);
    LatencyStats before = totals;
    before.merge(interval);
    running.add(interval);
    ASSERT_GE(totals.predicted.count_up_to(10), before.predicted.count_up_to(10));
    ASSERT_GE(totals.predicted.count() - totals.within_p99,
              before.predicted.count() - before.within_p99);
    ASSERT_EQ(totals.predicted.count(), totals.measured.count());
  }
  const auto count = static_cast<double>(totals.predicted.count());
  EXPECT_NEAR(totals.error_ns / count, 300, 0.01);
  EXPECT_NEAR(static_cast<double>(totals.within_p99) / count, 0.9, 0.001);
  EXPECT_NEAR(static_cast<double>(totals.predicted.count_up_to(10)) / count, 0.5, 0.001);
}

}  // namespace
}  // namespace flashcast::testing
