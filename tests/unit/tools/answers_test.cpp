// Each tool, through the function that its command calls.

#include <gtest/gtest.h>

#include "base/io/files.h"
#include "tests/support/synthetic.h"
#include "tests/support/writes.h"
#include "tests/unit/support.h"
#include "tests/unit/tools/made_trace.h"
#include "tools/estimate/build.h"
#include "tools/estimate/ranking.h"
#include "tools/evaluate/comparison.h"
#include "tools/evaluate/pooled.h"
#include "tools/evaluate/prediction.h"
#include "tools/layout/from_trace.h"
#include "tools/place/planning.h"
#include "tools/place/trace_profile.h"
#include "tools/streams/tuning.h"
#include "tools/workload/likeness.h"
#include "tools/workload/run.h"
#include "trace/read_trace.h"

namespace flashcast::testing {
namespace {

estimate::DatabaseBuilder::Built database_from(const std::string& csv, int times = 1) {
  estimate::DatabaseBuilder builder({});
  for (int i = 0; i < times; ++i) {
    Trace trace = trace_of(csv);
    builder.add_trace(trace);
  }
  return std::move(builder).finish();
}

TEST(ReadOneDevice, NamesTheChoicesWhenThereAreSeveral) {
  Trace trace = trace_of(
      "time_ns,op,offset,size,latency_ns,device\n0,read,0,512,1,sda\n1,read,0,512,1,sdb\n");
  int rows = 0;
  EXPECT_TRUE(
      fails_with("(sda sdb)", [&] { read_one_device(trace, [&](const TraceRow&) { ++rows; }); }));
  EXPECT_EQ(rows, 1);
}

TEST(EstimateTool, RanksDrivesByTheTimeThatTheirFormulaGives) {
  std::vector<estimate::NamedDatabase> drives;
  drives.push_back({"slow", database_from(back_to_back_reads(6000, 30)).database});
  drives.push_back({"fast", database_from(back_to_back_reads(6000, 10)).database});
  // Its own latencies play no part.
  Trace trace = trace_of(back_to_back_reads(1500, 999));
  const estimate::Ranking ranking =
      rank_drives(std::move(drives), trace, estimate::Estimator::trees, {});
  const double bytes = 300.0 * 4096 * 31;
  ASSERT_EQ(ranking.drives.at(0).name, "fast");
  EXPECT_NEAR(ranking.drives[0].seconds / (10e-9 * bytes), 1, 0.05);
  EXPECT_NEAR(ranking.drives[1].seconds / (30e-9 * bytes), 1, 0.05);
  EXPECT_EQ(std::pair(ranking.requests, ranking.pace),
            std::pair(std::uint64_t{1500}, estimate::Pacing::flat_out));
}

TEST(EstimateTool, TakesATraceOnceAndNoneWithoutLatencies) {
  const auto built = database_from(back_to_back_reads(3000, 10), 2);
  EXPECT_EQ(built.database.requests(), 3000);
  EXPECT_EQ(built.warnings, std::vector<std::string>{"t.csv is in the database already"});
  EXPECT_TRUE(fails_with("fewer than half", [] {
    database_from(csv_of(100, [](std::int64_t i) { return TracedRequest{{i, 0, 512}}; }));
  }));
}

TEST(EvaluateTool, AModelBeatsTheMovingAverageWhereLatencyFollowsTheQueue) {
  DatasetBuilder builder(LearningSettings().features, 10'000);
  for (const TracedRequest& row : synthetic_trace(6000, 1)) builder.add(row);
  const NamedDataset dataset{"made", builder.finish()};
  const Evaluation result = compare_models(dataset, std::array{Contestant{"boosted", {"boosted"}}},
                                           LearningSettings().features, SplitKind::later, false);
  EXPECT_EQ(result.tested.size(), 2400);
  ASSERT_EQ(result.models.at(0).name, "moving_average");
  EXPECT_LT(result.models.at(1).card.overall.mean_error_ns,
            0.8 * result.models[0].card.overall.mean_error_ns);

  const PooledModel pooled = train_on_all({dataset, {"short", dataset.data.sample(500)}},
                                          LearningSettings().features, {"boosted"}, 10'000);
  EXPECT_EQ(pooled.rows, 1000);
}

TEST(EvaluateTool, PredictsEachRowOfATrace) {
  const ScratchDirectory folder;
  OutputFile output(folder.path() / "out.csv");
  Trace trace = trace_of(back_to_back_reads(50, 10));
  const PredictedTrace done = predict_trace(trace, {{}, std::chrono::seconds(60)}, output);
  output.finish();
  EXPECT_EQ(std::tuple(done.rows, done.rows_with_latency, done.untrained_rows),
            std::tuple(50, 50, 50));
  const std::string text = read_file(folder.path() / "out.csv", 1 << 20);
  EXPECT_EQ(std::ranges::count(text, '\n'), 51);
  EXPECT_NE(text.rfind(",4096,40960,40960,"), text.npos);
}

TEST(LayoutTool, RefusesATraceThatFallsOnNoObject) {
  Trace trace = trace_of(back_to_back_reads(10, 10));
  EXPECT_TRUE(fails_with("no request of t.csv falls on those files",
                         [&] { layout::describe_trace(trace, {}, {}); }));
}

TEST(PlaceTool, ProfilesATraceAsASumByHandDoes) {
  // A second of sequential writes of 1 MB, every other millisecond, with reads of the same between.
  Trace trace = trace_of(csv_of(1000, [](std::int64_t i) {
    return TracedRequest{{i * 1'000'000, static_cast<std::uint64_t>(i / 2) * 1'000'000, 1'000'000,
                          0, i % 2 == 0 ? Op::write : Op::read}};
  }));
  std::vector<placement::Workload> rows = placement::profile_trace(trace, {}, false);
  ASSERT_EQ(rows.size(), 1);
  EXPECT_NEAR(rows[0].write_gb_per_day, 0.5 * 86'400, 1e-3);
  EXPECT_NEAR(rows[0].size_gb, 0.5, 0.025);
  EXPECT_EQ(std::pair(rows[0].write_ratio, rows[0].sequential_ratio), std::pair(0.5, 1.0));
  rows.push_back(rows[0]);
  make_names_unique(rows);
  EXPECT_EQ(std::pair(rows[0].name, rows[1].name),
            std::pair(std::string("t"), std::string("t (2)")));
}

TEST(PlaceTool, BuysAsFewDrivesAsHoldTheData) {
  const std::vector<placement::Workload> workloads(5, {"w", 0, 450, 10, 0.5, 100, 0.5});
  const placement::NewPool pool =
      size_new_pool({{"model", 1000, 1e5, 500, 0.1, 1e6}}, workloads, {.horizon_days = 1000});
  EXPECT_EQ(pool.to_buy, (std::map<std::string, std::size_t>{{"model", 3}}));
  EXPECT_EQ(pool.names.back(), "model #3");
}

TEST(PlaceTool, AddsToAFleetOnlyWhereADriveIsPricedAndHealthy) {
  std::vector<placement::MeasuredDrive> fleet;
  for (const char* name : {"unpriced", "sick", "good"})
    fleet.push_back({{name, 1000, 1e5, 500, 0.1, 1e6}, {}, true});
  fleet[0].priced = fleet[1].healthy = false;
  placement::PlannedPool pool = pool_in_service(fleet);
  add_workloads(pool, std::array{placement::Workload{"new", 0, 10, 10, 0.5, 100, 0.5}}, 1000);
  EXPECT_EQ(pool.names.at(pool.plan.drives.at(0).value()), "good");
  EXPECT_TRUE(fails_with("no healthy drive has a price",
                         [&] { pool_in_service(std::span(fleet).first(2)); }));
}

std::string writes_csv(const PageRequests& writes) {
  return csv_of(std::ssize(writes), [&](std::int64_t i) {
    return TracedRequest{
        {writes[i].time_ns, writes[i].page * 4096, writes[i].pages * 4096, 0, Op::write}};
  });
}

TEST(StreamsTool, FitsTheDriveToTheTraceAndWarnsOfAShortOne) {
  const std::string csv =
      writes_csv({{0, 1000, 24, 0, Op::write}, {1, 99'000, 1000, 0, Op::write}});
  const auto scenario = [&](const streams::ScenarioSettings& settings) {
    Trace trace = trace_of(csv);
    return streams::scenario_of("t", trace, settings);
  };
  EXPECT_EQ(scenario({}).drive.pages, 100'000);
  EXPECT_NE(scenario({}).warnings().at(0).find("only 0.01 times"), std::string::npos);
  const streams::Scenario compact = scenario({.compact = true, .loops = 3});
  EXPECT_EQ(std::pair(compact.drive.pages, compact.drive_writes()),
            std::pair(std::uint64_t{1024}, 3.0));
  EXPECT_TRUE(fails_with("past --size", [&] { scenario({{.pages = 50'000}}); }));
}

TEST(StreamsTool, TuningReportsTheRewardOfItsBestSetting) {
  Trace trace = trace_of(writes_csv(two_logs(4096, 30'000)));
  const std::array scenarios{streams::scenario_of("t", trace, {{.block_pages = 16}})};
  const streams::Tuning tuning =
      tune(scenarios, {.start = streams::PolicySpec::parse("mq", "chunk_size=8"),
                       .weights = {0, 0, 0, 0, 1, 0},
                       .bandit_evaluations = 4});
  EXPECT_EQ(tuning.searches.at(0).evaluations.size(), 4);
  const auto& [with, without, reward] = tuning.by_scenario.at(0);
  EXPECT_GT(reward, 0.05);
  EXPECT_DOUBLE_EQ(reward, tuning.best().reward);
  EXPECT_NEAR(reward, 1 - with.counts.write_amplification() / without.counts.write_amplification(),
              1e-9);
}

TEST(WorkloadTool, LikenessEqualsASumByHand) {
  Trace trace = trace_of(
      "time_ns,op,offset,size,latency_ns\n0,read,0,4096,\n5,sync,0,0,\n9,write,16384,12288,\n");
  const workload::Likeness made = workload::likeness_of(workload::spool_trace(trace));
  EXPECT_EQ(std::tuple(made.requests, made.read_share, made.mean_bytes, made.address_spread),
            std::tuple(2, 0.5, 8192, 8192));
}

TEST(WorkloadTool, WritesToNoExistingFileWithoutLeave) {
  const ScratchDirectory folder;
  const std::string contents(8192, 'x');
  replace_file(folder.path() / "data", contents);
  Script script;
  script.add({.size = 4096, .op = Op::write});
  EXPECT_TRUE(fails_with("--overwrite", [&] { workload::run(script, {folder.path() / "data"}); }));
  EXPECT_EQ(read_file(folder.path() / "data", 1 << 20), contents);
}

}  // namespace

}  // namespace flashcast::testing
