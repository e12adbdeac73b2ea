#include "model/features/extractor.h"

#include <random>

#include "tests/support/synthetic.h"
#include "tests/unit/slow_features.h"
#include "tests/unit/support.h"

namespace flashcast::testing {
namespace {

using Rows = std::vector<std::vector<float>>;

/// With `previews`, each issue is first asked about, after a request that never happens.
Rows extract(const FeatureNames& names, std::span<const TracedRequest> trace,
             bool previews = false) {
  FeatureExtractor extractor(names);
  Rows rows;
  for (const Event& event : events_of(trace)) {
    if (const auto* issue = std::get_if<Issue>(&event)) {
      std::vector<float> previewed(names.size());
      if (previews) {
        extractor.preview({issue->request.time_ns, 4096, 8192, 0, Op::write}, previewed);
        extractor.preview(issue->request, previewed);
      }
      extractor.issue(*issue, rows.emplace_back(names.size()));
      if (previews) {
        EXPECT_EQ(previewed, rows.back());
      }
    } else {
      extractor.follow(event);
    }
  }
  return rows;
}

TEST(Features, EachEqualsItsDefinition) {
  const FeatureNames names = all_features();
  std::vector<bool> varied(names.size());
  for (const std::uint64_t seed : {1, 2, 3}) {
    std::vector<TracedRequest> trace = synthetic_trace(500, seed);
    for (std::size_t i = 300; i < trace.size(); ++i) trace[i].request.time_ns += 60'000'000'000;
    for (std::size_t i = 0; i < trace.size(); i += 3) trace[i].request.flags = request_flag::kFua;
    const Rows rows = extract(names, trace);
    for (std::size_t i = 0; i < trace.size(); i += i < 10 ? 1 : 5) {
      const SlowFeatures::Values slow = SlowFeatures::of_last(std::span(trace).first(i + 1));
      for (std::size_t column = 0; column < names.size(); ++column) {
        if (names[column].starts_with("disk_usage")) continue;
        const double expected = slow.at(names[column]);
        ASSERT_NEAR(rows[i][column], expected, 1e-4 * expected + 1e-9)
            << names[column] << " of request " << i << " with seed " << seed;
        if (rows[i][column] != rows[0][column]) varied[column] = true;
      }
    }
  }
  for (std::size_t column = 0; column < names.size(); ++column) {
    // A stride below one sector cannot happen.
    const bool may_be_constant =
        names[column].starts_with("disk_usage") || names[column].starts_with("is_strided_rt512");
    EXPECT_TRUE(varied[column] || may_be_constant) << names[column] << " was never put to the test";
  }
}

TEST(Features, PaperHasAllOfTableTwo) {
  // Basic, decaying, weighted, spatial, sequential scores, temporal.
  EXPECT_EQ(paper_features().size(), 7 + 3 * 5 + 3 * 6 + 5 * 9 + 2 * 9 * 4 + 4 * 6);
}

TEST(Features, DiskUsageUsesOnlyPastReadings) {
  FeatureExtractor extractor({"disk_usage", "disk_usage_rate"});
  std::vector<float> row(2);
  extractor.follow(DiskUsage{1'000'000'000, 0.75});
  extractor.preview({.time_ns = 2'000'000'000}, row);
  EXPECT_EQ(row, (std::vector{0.75F, 0.0F}));
  extractor.follow(DiskUsage{3'000'000'000, 0.5});
  extractor.preview({.time_ns = 3'500'000'000}, row);
  EXPECT_EQ(row, (std::vector{0.5F, -0.125F}));
}

TEST(Features, AnySubsetGivesTheSameValues) {
  const FeatureNames all = all_features();
  const std::vector<TracedRequest> trace = synthetic_trace(300, 4);
  const Rows full = extract(all, trace);
  std::mt19937 random(1);
  std::vector<std::size_t> order(all.size());
  std::iota(order.begin(), order.end(), 0);
  for (std::size_t count = 1; count < 60; ++count) {
    std::ranges::shuffle(order, random);
    FeatureNames names;
    for (std::size_t i = 0; i < count; ++i) names.push_back(all[order[i]]);
    const Rows part = extract(names, trace);
    for (std::size_t row = 0; row < trace.size(); ++row) {
      for (std::size_t i = 0; i < count; ++i)
        ASSERT_EQ(part[row][i], full[row][order[i]]) << names[i];
    }
  }
}

TEST(Features, APreviewMatchesTheIssueAndLeavesNoTrace) {
  const std::vector<TracedRequest> trace = synthetic_trace(500, 5);
  EXPECT_EQ(extract(all_features(), trace, true), extract(all_features(), trace));
}

TEST(Features, AnUnknownNameGetsTheNearest) {
  EXPECT_TRUE(fails_with("'oldest_age'", [] { FeatureExtractor({"oldest_ago"}); }));
  EXPECT_TRUE(fails_with("twice", [] { FeatureExtractor({"size", "size"}); }));
}

TEST(Features, LocalityHoldsAcrossChangesOfItsUnit) {
  // At the quickest decay the unit changes every 665 requests.
  const std::vector<TracedRequest> trace = synthetic_trace(760, 6);
  const FeatureNames names{"locality_score_a0.5", "mlocality_score_a0.5", "locality_cv_a0.5"};
  const Rows rows = extract(names, trace);
  for (std::size_t i = 680; i < trace.size(); i += 3) {
    const SlowFeatures::Values slow = SlowFeatures::of_last(std::span(trace).first(i + 1));
    for (std::size_t column = 0; column < names.size(); ++column)
      ASSERT_NEAR(rows[i][column], slow.at(names[column]), 1e-4 * slow.at(names[column])) << i;
  }
}

TEST(Features, TheQuickExponentialAgreesWithTheLibrarys) {
  for (int step = -8000; step <= 8000; ++step) {
    const float x = static_cast<float>(step) / 100;
    ASSERT_NEAR(features::quick_exp(features::FourFloats{x})[0] / std::exp(double{x}), 1, 1e-5)
        << x;
  }
}

TEST(Features, TheQuickLogarithmAgreesWithTheLibrarys) {
  for (int step = -34000; step <= 34000; ++step) {
    const float x = std::exp(static_cast<float>(step) / 1000);
    const double exact = std::log(double{x});
    ASSERT_NEAR(features::quick_log(x), exact, 1e-5) << x;
  }
}

}  // namespace
}  // namespace flashcast::testing
