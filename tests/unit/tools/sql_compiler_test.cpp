#include <gtest/gtest.h>

#include <cmath>

#include "tests/unit/support.h"
#include "tests/unit/tools/small_database.h"
#include "tools/layout/sql/normalized.h"
#include "tools/layout/sql/steady_cache.h"

namespace flashcast::testing {
namespace {

class SqlCompiler : public ::testing::Test {
 protected:
  using Kind = sql::Flow::Kind;

  std::vector<sql::Flow> flows_of(const std::string& node, const std::string& text = "select") {
    return compile(planned(node, text), catalog_, index_relations(catalog_), warnings_).flows;
  }

  sql::Catalog catalog_ = small_database();
  std::set<std::string> warnings_;
  const std::string scan_ = plan_node("Seq Scan", 1e6, 20'000, kOnTable);
  const std::string look_up_ = plan_node("Index Scan", 1, 8, kOnIndex);
};

TEST_F(SqlCompiler, AScanReadsEveryPageAndALimitItsShare) {
  const auto whole = flows_of(scan_);
  ASSERT_EQ(whole.size(), 1);
  EXPECT_EQ(std::tuple(whole[0].kind, whole[0].file, whole[0].loops, whole[0].steps),
            std::tuple(Kind::scan, 0, 1, 10'000));
  EXPECT_NEAR(flows_of(plan_node("Limit", 10'000, 200, "", scan_)).at(0).steps, 100, 1e-6);
  EXPECT_TRUE(warnings_.empty());
}

TEST_F(SqlCompiler, ANestedLoopRunsItsInnerSideForEachOuterRow) {
  const auto flows =
      flows_of(plan_node("Nested Loop", 500, 24'000, "",
                         plan_node("Seq Scan", 500, 20'000, kOnTable) + ',' + look_up_));
  ASSERT_EQ(flows.size(), 2);
  EXPECT_EQ(std::tuple(flows[1].kind, flows[1].file, flows[1].loops, flows[1].steps),
            std::tuple(Kind::index, 1, 500, 1));
}

TEST_F(SqlCompiler, WorkersShareOneParallelScan) {
  const auto flows = flows_of(plan_node(
      "Gather", 1e6, 15'000, R"(, "Workers Planned": 2)",
      plan_node("Seq Scan", 1e6 / 2.4, 14'000, kOnTable + R"(, "Parallel Aware": true)")));
  EXPECT_NEAR(flows.at(0).loops * flows[0].steps, 10'000, 1e-6);
  EXPECT_EQ(flows[0].ways, 3);
}

TEST_F(SqlCompiler, ABitmapOfScatteredRowsFetchesAsManyPagesAsBallsFillBins) {
  catalog_.relations[0].columns["id"].correlation = 0;
  const auto flows =
      flows_of(plan_node("Bitmap Heap Scan", 5000, 9000, kOnTable,
                         plan_node("Bitmap Index Scan", 5000, 90, R"(, "Index Name": "t_id")")));
  EXPECT_EQ(flows.at(0).heap_share, 0);
  EXPECT_NEAR(flows.at(1).steps, 10'000 * (1 - std::pow(1 - 1e-4, 5000)), 1);
}

TEST_F(SqlCompiler, ASortSpillsOnlyPastWorkMemAndReadsBackAfterItWrote) {
  const std::string sort = plan_node("Sort", 1e6, 100'000, "", scan_);
  catalog_.settings.work_mem = 16 << 20;
  const auto flows = flows_of(sort);
  ASSERT_EQ(flows.size(), 3);
  EXPECT_EQ(std::tuple(flows[1].kind, flows[2].kind, flows[1].file),
            std::tuple(Kind::spill, Kind::unspill, flows[2].file));
  EXPECT_NEAR(flows[1].steps * 8192, 1e6 * 116, 1);
  EXPECT_LE(flows[1].span.to, flows[2].span.from);
  catalog_.settings.work_mem = 1 << 30;
  EXPECT_EQ(flows_of(sort).size(), 1);
}

TEST_F(SqlCompiler, AnUpdateTouchesIndexesOnlyIfItSetsAKey) {
  const std::string update =
      plan_node("ModifyTable", 0, 8, kOnTable + R"(, "Operation": "Update")", look_up_);
  EXPECT_EQ(flows_of(update, "update t set n = 1").at(0).change, sql::Flow::Change::update);
  EXPECT_EQ(flows_of(update, "update t set id = 1").at(0).change, sql::Flow::Change::update_of_key);
}

TEST_F(SqlCompiler, WhatItCannotSimulateIsNamedWithItsPlace) {
  EXPECT_TRUE(flows_of(plan_node("Foreign Scan", 1, 1)).empty());
  ASSERT_EQ(warnings_.size(), 1);
  EXPECT_TRUE(warnings_.begin()->starts_with("mix.sql, line 1: the node type 'Foreign Scan'"));
  EXPECT_TRUE(fails_with("mix.sql, line 1: its plan cannot be read", [&] { flows_of("{"); }));
}

TEST(NormalizedSql, AGroupedExpressionGetsTheSelectListsParameter) {
  EXPECT_EQ(sql::with_repeats_joined(
                "SELECT date_trunc($1, at), count($2) FROM t GROUP BY date_trunc($3, at)"),
            "SELECT date_trunc($1, at), count($2) FROM t GROUP BY date_trunc($1, at)");
  const std::string unrelated = "SELECT f($1, x) FROM t GROUP BY x LIMIT $2";
  EXPECT_EQ(sql::with_repeats_joined(unrelated), unrelated);
}

TEST(NormalizedSql, ASquashedListIsAListAgain) {
  EXPECT_EQ(sql::with_casts("SELECT * FROM t WHERE id IN ($1 /*, ... */)"),
            "SELECT * FROM t WHERE id IN ($1, $1 /*, ... */)");
}

TEST(SqlScript, AZeroByteIsRefusedWithItsLine) {
  using namespace std::string_view_literals;
  EXPECT_TRUE(fails_with("mix.sql, line 2: there is a zero byte",
                         [] { sql::parse_script("SELECT 1;\nSELECT 2\0 + 3"sv, "mix.sql"); }));
}

TEST(SteadyCache, HoldsAllThatFitsAndOtherwiseWhatIsReadMostOften) {
  // The second's pages are asked for twice as often, so if half of the first is there, 3/4 of it
  // is.
  const std::array<sql::Filling, 2> relations{{{1100, 100, 10}, {1100, 100, 20}}};
  EXPECT_EQ(sql::steady_shares(relations, 2000), (std::vector<double>{1, 1}));
  const std::vector<double> shares = sql::steady_shares(relations, 1250);
  EXPECT_NEAR(shares[0], 0.5, 1e-3);
  EXPECT_NEAR(shares[1], 0.75, 1e-3);
}

}  // namespace

}  // namespace flashcast::testing
