#include <gtest/gtest.h>

#include <set>

#include "base/report/charts.h"
#include "tests/support/synthetic.h"
#include "tools/evaluate/scores.h"
#include "tools/evaluate/selection.h"

namespace flashcast::testing {
namespace {

Dataset dataset_of(std::span<const TracedRequest> trace, std::size_t most_rows,
                   const FeatureNames& columns = {"size", "in_flight"}) {
  DatasetBuilder builder(columns, most_rows);
  for (const TracedRequest& row : trace) builder.add(row);
  return builder.finish();
}

TEST(Scores, EqualAWorkedExample) {
  const std::vector<Dataset::Label> labels{{0, 0, 1e3F}, {1, 0, 1e5F}, {2, 0, 1e7F, 0, Op::write}};
  const Scorecard card = score(labels, std::vector{1e4F, 1e5F, 1e6F});
  EXPECT_NEAR(card.overall.mean_error_ns, (9e3 + 9e6) / 3, 1e-6);
  const double mean = 10'101'000 / 3.0;
  EXPECT_NEAR(card.overall.r2, 1 - (81e6 + 81e12) / (1e6 + 1e10 + 1e14 - 3 * mean * mean), 1e-9);
  EXPECT_NEAR(card.overall.r2_log, 1 - 2.0 / 8, 1e-9);
  EXPECT_NEAR(card.overall.p99_coverage, 2.0 / 3, 1e-9);  // Bounds start at eight times.
  EXPECT_EQ(card.operations.at(1).name, "write");
  EXPECT_TRUE(std::isnan(card.operations.at(1).scores.r2));
  EXPECT_EQ(card.latency_bins.at(1).name, "100 us to 1 ms");
  EXPECT_EQ(card.latency_bins.at(1).scores.mean_error_ns, 0);
}

TEST(Scores, RocAucEqualsCountingEveryPair) {
  std::mt19937 random(1);
  std::vector<Dataset::Label> labels;
  std::vector<float> predicted;
  for (int i = 0; i < 400; ++i) {
    labels.push_back({.latency_ns = static_cast<float>(1000 + i)});
    predicted.push_back(
        1 + std::floor(static_cast<float>(i + random() % 600) / 50));  // With many ties.
  }
  double ordered = 0;
  for (int slow = 380; slow < 400; ++slow) {
    for (int quick = 0; quick < 380; ++quick)
      ordered += predicted[slow] > predicted[quick]    ? 1
                 : predicted[slow] == predicted[quick] ? 0.5
                                                       : 0;
  }
  EXPECT_NEAR(score(labels, predicted).overall.roc_auc, ordered / (20 * 380), 1e-12);
}

TEST(Scores, KnowingOnlyTheSizeTellsNothingOfReadsThatAreSlowForIt) {
  std::vector<Dataset::Label> labels;
  std::vector<float> by_size;
  std::vector<float> exact;
  for (int i = 0; i < 400; ++i) {
    const auto size_class = static_cast<std::uint8_t>(i % 2);
    by_size.push_back(size_class == 0 ? 1e5F : 1e7F);
    exact.push_back(by_size.back() + static_cast<float>(i));
    labels.push_back({.latency_ns = exact.back(),
                      .size_class = size_class,
                      .foreseen = {.expected_ns = 1, .p99_ns = 1e6F}});
  }
  EXPECT_EQ(score_reads(labels, by_size).auc_for_size, 0.5);
  EXPECT_EQ(score_reads(labels, exact).auc_for_size, 1);
  EXPECT_EQ(score_reads(labels, by_size).mean_error_ns, 199.5);
  EXPECT_EQ(score_reads(labels, exact, true).p99_coverage, 0.5);
}

TEST(ForecastReplay, TellsNothingThatDependsOnARequestStillInFlight) {
  std::vector<TracedRequest> trace = synthetic_trace(3000, 5);
  const auto foreseen_last = [&] {
    ForecastReplay replay;
    Foreseen last;
    for (const TracedRequest& row : trace) last = replay.play(row);
    return std::tuple(last.expected_ns, last.p99_ns, last.table_ns);
  };
  const auto before = foreseen_last();
  EXPECT_GT(std::get<0>(before), 0);
  for (TracedRequest& row : trace) {
    if (row.request.time_ns + *row.latency_ns > trace.back().request.time_ns) *row.latency_ns *= 50;
  }
  EXPECT_EQ(foreseen_last(), before);
}

TEST(Dataset, ASampleIsUniformAndHasTheFeaturesOfTheWholeTrace) {
  const std::vector<TracedRequest> trace = synthetic_trace(20'000, 1);
  const Dataset whole = dataset_of(trace, trace.size());
  const Dataset sample = dataset_of(trace, 1000);
  ASSERT_EQ(sample.size(), 1000);
  EXPECT_NEAR(static_cast<double>(sample.labels[500].number), 10'000, 1000);
  for (std::size_t i = 0; i < sample.size(); ++i)
    ASSERT_TRUE(std::ranges::equal(sample.row(i), whole.row(sample.labels[i].number)));
}

TEST(Dataset, ALaterSplitTrainsOnlyOnWhatHadFinished) {
  std::vector<TracedRequest> trace = synthetic_trace(1000, 1);
  trace[10].latency_ns = 100'000'000'000;
  const Split data = split(dataset_of(trace, 1000), SplitKind::later);
  ASSERT_EQ(data.test.labels.front().number, 600);
  EXPECT_GT(data.train.size(), 550);
  for (const Dataset::Label& label : data.train.labels)
    EXPECT_LE(label.end_ns(), trace[600].request.time_ns);
}

TEST(Dataset, AShuffledSplitSharesNoRowAndTracesPoolEqually) {
  const Dataset all = dataset_of(synthetic_trace(1000, 1), 1000);
  const Split data = split(all, SplitKind::shuffled);
  std::set<std::uint64_t> numbers;
  for (const Dataset* part : {&data.train, &data.test}) {
    for (const Dataset::Label& label : part->labels) numbers.insert(label.number);
  }
  EXPECT_EQ(std::tuple(data.train.size(), data.test.size(), numbers.size()),
            std::tuple(600U, 400U, 1000U));
  EXPECT_LT(data.test.labels.front().number, 20);
  EXPECT_EQ(pool_equally(std::vector{all, data.test}, 5000).size(), 800);
}

TEST(Selection, KeepsWhatTheLatencyDependsOn) {
  std::vector<TracedRequest> trace = synthetic_trace(4000, 1);
  FeatureStream truth({"is_overlapped_rt512_q8"});
  for (TracedRequest& row : trace)
    row.latency_ns = (20'000 + row.request.size) * (truth.play(row)[0] > 0 ? 1 : 3);
  const Split outer = split(dataset_of(trace, 4000, paper_features()), SplitKind::later);
  const Split inner = split(outer.train, SplitKind::later);
  const std::vector<SelectionStage> stages =
      select_features(inner.train, inner.test, outer.test, {"tree"}, {});
  const FeatureNames& kept = stages.back().features;
  EXPECT_LT(kept.size(), 20);
  EXPECT_EQ(kept.at(0), "size");
  EXPECT_EQ(std::ranges::count_if(kept,
                                  [](const std::string& name) {
                                    return name.starts_with("is_overlapped") &&
                                           name.ends_with("_q8");
                                  }),
            1);
  EXPECT_LE(stages.back().test_error_ns, stages.front().test_error_ns + 1);
}

TEST(Report, EveryKindOfTextStaysText) {
  const std::string markup = "<b a=\"'&\x1b";
  report::Report page(markup);
  page.heading(markup);
  page.paragraph(markup);
  page.table({{markup}, {{markup}}}, markup);
  page.figure(report::bar_chart(std::array{report::Bar{markup, 1, markup}}), markup);
  const report::Axis axis{markup, report::Unit::share, 0, 1};
  page.figure(report::line_chart(axis, axis, std::array{report::Series{markup, {}}}), "");
  EXPECT_EQ(page.html().find("<b "), std::string::npos);
  EXPECT_NE(page.html().find("&#60;b a=&#34;&#39;&#38;?"), std::string::npos);
  EXPECT_EQ(page.text().find('\x1b'), std::string::npos);
}

}  // namespace
}  // namespace flashcast::testing
