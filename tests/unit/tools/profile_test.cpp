#include "tools/traces/profile.h"

#include <gtest/gtest.h>

#include <map>
#include <random>

namespace flashcast::testing {
namespace {

TEST(Profile, EqualsAWorkedExample) {
  WorkloadProfile profile;
  profile.add({{1000, 0, 8192, 0, Op::write}, 300});
  profile.add({{1100, 8192, 4097, 0, Op::write}, 100});
  profile.add({{2000, 1 << 20, 512, 0, Op::read}, 50, 5});
  profile.add({{1'001'000, 4096, 4096, 0, Op::write}, 10});
  EXPECT_EQ(profile.busy_ns(), 300 + 50 + 10);
  EXPECT_EQ(profile.duration_ns(), 1'000'010);
  EXPECT_EQ(profile.mean_depth(), 1.25);
  EXPECT_EQ(profile.depth_percentile(100), 2);
  EXPECT_EQ(profile.of(Op::write).tarihi_sequential, 1);
  EXPECT_EQ(profile.of(Op::write).by_size[13], 2);
  EXPECT_EQ(profile.of(Op::read).failed, 1);
  EXPECT_EQ(profile.pages().touched_bytes(), 5 * 4096);
  EXPECT_EQ(profile.pages().written_bytes(), 4 * 4096);
  EXPECT_EQ(profile.pages().rewritten_share(), 0.2);
  EXPECT_NEAR(profile.pages().rewrite_percentile_ns(50), 1e6, 0.05e6);
}

TEST(PageUse, IsNearAFullCountLongAfterItStoppedBeingExact) {
  std::mt19937_64 random(1);
  PageUse sampler;
  std::vector<std::int64_t> written(1 << 22, -1);
  std::vector<std::int64_t> intervals;
  double writes = 0;
  for (std::int64_t time = 0; time < 300'000; ++time) {
    const std::uint64_t first = random() % (random() % 2 == 0 ? 100'000 : written.size() - 8);
    const std::uint64_t pages = random() % 2 == 0 ? 1 : 1 + random() % 8;
    sampler.add({time, first * 4096, pages * 4096, 0, Op::write});
    for (std::uint64_t page = first; page < first + pages; ++page, ++writes) {
      if (written[page] >= 0) intervals.push_back(time - written[page]);
      written[page] = time;
    }
  }
  std::ranges::sort(intervals);
  const auto rewrites = static_cast<double>(intervals.size());
  const auto median = static_cast<double>(intervals[intervals.size() / 2]);
  EXPECT_FALSE(sampler.exact());
  EXPECT_NEAR(sampler.touched_bytes() / 4096, writes - rewrites, 0.01 * (writes - rewrites));
  EXPECT_NEAR(sampler.rewritten_share(), rewrites / writes, 0.02);
  EXPECT_NEAR(sampler.rewrite_percentile_ns(50), median, 0.08 * median);
}

TEST(PageUse, ARequestCountsForNoMoreThanTheKernelCouldSend) {
  PageUse sampler;
  sampler.add({0, 0, 1ULL << 46, 0, Op::read});
  EXPECT_NEAR(sampler.touched_bytes(), 0x1p32, 0x1p26);
}

TEST(AccessMap, KeepsEveryCountInItsPlaceAsItGrows) {
  std::mt19937_64 random(1);
  AccessMap map;
  std::vector<std::pair<std::uint64_t, std::uint64_t>> points;
  for (std::uint64_t i = 1; i < 3000; ++i) {
    points.emplace_back(i * i * 1000, random() % (i << 20));
    map.add(points.back().first, points.back().second);
  }
  std::map<std::pair<std::size_t, std::size_t>, std::uint64_t> expected;
  for (const auto& [time, offset] : points)
    ++expected[{time / map.column_ns(), offset / map.row_bytes()}];
  for (const auto& [cell, count] : expected) ASSERT_EQ(map.at(cell.first, cell.second), count);
}

}  // namespace
}  // namespace flashcast::testing
