#include <gtest/gtest.h>

#include <algorithm>
#include <map>
#include <set>

#include "tests/unit/support.h"
#include "tests/unit/tools/small_database.h"
#include "tools/layout/from_sql.h"
#include "tools/layout/sql/executor.h"

namespace flashcast::testing {
namespace {

class SqlExecutor : public ::testing::Test {
 protected:
  using Kind = sql::Flow::Kind;

  void run_flow(const sql::Flow& flow) {
    const auto steps = static_cast<std::uint64_t>(flow.steps);
    sql::Cursor cursor{.flow = &flow,
                       .transaction = ++transactions_,
                       .first_temp_file = 100,
                       .steps_per_loop = steps,
                       .steps = steps * static_cast<std::uint64_t>(flow.loops)};
    while (cursor.done < cursor.steps) executor_.step(cursor);
  }

  /// Of a file, leaving out a table's visibility map.
  std::vector<std::uint32_t> pages_read(std::uint32_t file) {
    std::vector<std::uint32_t> pages = read_[file];
    std::erase_if(pages, [](std::uint32_t page) { return page > 1'000'000; });
    return pages;
  }

  sql::Catalog catalog_ = small_database();
  std::map<std::uint32_t, std::vector<std::uint32_t>> read_;
  std::map<std::uint32_t, std::size_t> written_;
  sql::PageCache cache_{catalog_.settings, [this](Op op, sql::Page first, std::uint32_t pages) {
                          if (op == Op::write) written_[sql::file_of(first)] += pages;
                          for (std::uint32_t i = 0; op == Op::read && i < pages; ++i)
                            read_[sql::file_of(first)].push_back(sql::number_of(first) + i);
                        }};
  sql::Buffers buffers_{catalog_, cache_, [](Op, sql::Page, std::uint32_t) {}};
  sql::Executor executor_{catalog_, buffers_, cache_};
  std::uint64_t transactions_ = 0;
};

TEST_F(SqlExecutor, AScanReadsEachPageOnceAndInOrderAndASecondFindsThemCached) {
  for (int pass = 0; pass < 2; ++pass) run_flow({Kind::scan, 0, {}, 1, 10'000});
  const std::vector<std::uint32_t> pages = pages_read(0);
  ASSERT_EQ(pages.size(), 10'000);
  for (std::uint32_t i = 0; i < pages.size(); ++i) ASSERT_EQ(pages[i], i);
}

TEST_F(SqlExecutor, WorkersTogetherReadEveryPageOnce) {
  run_flow({.kind = Kind::scan, .file = 0, .steps = 10'000, .ways = 3});
  const std::vector<std::uint32_t> pages = pages_read(0);
  EXPECT_EQ(std::set(pages.begin(), pages.end()).size(), 10'000);
  EXPECT_EQ(pages.size(), 10'000);
}

TEST_F(SqlExecutor, AnIndexOnlyScanLeavesTheTableAlone) {
  run_flow({.kind = Kind::index, .file = 1, .steps = 400'000, .heap_share = 0, .from_start = true});
  EXPECT_TRUE(pages_read(0).empty());
  // Four tenths of the leaves, and a read-ahead's worth more.
  EXPECT_NEAR(static_cast<double>(pages_read(1).size()), 1016, 20);
}

TEST_F(SqlExecutor, ABitmapFetchesJustItsPagesInOrder) {
  run_flow({.kind = Kind::bitmap, .file = 0, .steps = 300, .correlation = 0});
  const std::vector<std::uint32_t> pages = pages_read(0);
  EXPECT_NEAR(static_cast<double>(pages.size()), 300, 4);
  EXPECT_TRUE(std::ranges::is_sorted(pages));
  EXPECT_GT(pages.back(), 9500);
}

TEST_F(SqlExecutor, InsertsGrowTheTableByTheirBytesAndAreLogged) {
  run_flow({Kind::insert, 0, {}, 1, 5000});
  EXPECT_NEAR(buffers_.pages(0), 10'050, 1);
  EXPECT_GT(buffers_.wal_bytes(), 5000 * 81.92);
}

TEST_F(SqlExecutor, ASpillThatIsDeletedInTimeNeverReachesTheDrive) {
  const sql::Flow spill{Kind::spill, 0, {}, 1, 200};
  run_flow(spill);
  executor_.finish({.flow = &spill, .first_temp_file = 100, .steps_per_loop = 200});
  cache_.write_back_all();
  EXPECT_TRUE(written_.empty());
  run_flow(spill);
  cache_.write_back_all();
  EXPECT_EQ(written_[100], 200);
}

TEST(DescribePlans, AColdScanReadsItsTableOnceAtTheGivenThroughput) {
  const layout::PlannedWorkload workload{{planned(plan_node("Seq Scan", 1e6, 20'000, kOnTable))},
                                         small_database()};
  const layout::WorkloadDescription made =
      describe_plans(workload, {.throughput = 0.1, .seconds = 10, .cold = true});
  EXPECT_EQ(std::pair(made.count, made.seconds), std::pair(std::uint64_t{1}, 10.0));
  const layout::Stream& table = made.objects.at(0).stream;
  EXPECT_NEAR(table.mean_rate() * table.read_bytes * 10 / (10'000 * 8192), 1, 0.02);
  EXPECT_TRUE(fails_with("no statement with a plan", [] { layout::describe_plans({}, {}); }));
}

}  // namespace

}  // namespace flashcast::testing
