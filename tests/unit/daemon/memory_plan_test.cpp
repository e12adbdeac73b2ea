#include "daemon/pipeline/memory_plan.h"

#include <gtest/gtest.h>

#include <random>

namespace flashcast::testing {
namespace {

TEST(MemoryPlan, TracesAsManyAsFitAndThenMakesTheFirstFull) {
  using enum MemoryTier;
  const std::vector<MemoryNeed> needs(3, {100, 10});
  const auto plan = [&](std::uint64_t room) { return plan_memory(needs, kSharedBytes + room); };
  EXPECT_EQ(plan_memory(needs, std::nullopt), (std::vector{full, full, full}));
  EXPECT_EQ(plan(300), (std::vector{full, full, full}));
  EXPECT_EQ(plan(299), (std::vector{full, full, lean}));
  EXPECT_EQ(plan(119), (std::vector{lean, lean, lean}));
  EXPECT_EQ(plan(29), (std::vector{lean, lean, none}));
  EXPECT_EQ(plan_memory(needs, 1), (std::vector{lean, none, none}));
}

TEST(MemoryPlan, TheDisksTiersDoNotDependOnHowManyVolumesThereAre) {
  constexpr std::uint64_t kLimit = 16 * kSharedBytes;
  std::vector<MemoryNeed> needs(20, {kSharedBytes, kSharedBytes / 10});
  for (int volumes = 1; volumes < 200; ++volumes) {
    needs.push_back({kSharedBytes / 5, kSharedBytes / 20, true});
    const std::vector<MemoryTier> tiers = plan_memory(needs, kLimit);
    // Of the 13 shares that they have, being lean takes 2, and each full one 0.9 more.
    ASSERT_EQ(std::count(tiers.begin(), tiers.begin() + 20, MemoryTier::full), 12);
    ASSERT_EQ(std::ranges::count(tiers, MemoryTier::none), std::max(volumes - 44, 0));
  }
}

TEST(MemoryPlan, SolidStateDrivesComeFirstAndOfNewOnesTheBusiest) {
  const std::vector<DiskClaim> in_order{{.takes_streams = true},
                                        {.running = MemoryTier::full},
                                        {.running = MemoryTier::lean},
                                        {.sectors_moved = 9000},
                                        {.sectors_moved = 10},
                                        {.is_rotational = true, .running = MemoryTier::full},
                                        {.is_rotational = true, .sectors_moved = 1 << 30},
                                        {.is_second_path = true, .takes_streams = true}};
  for (std::size_t i = 1; i < in_order.size(); ++i)
    EXPECT_LT(in_order[i - 1].rank(), in_order[i].rank()) << i;
}

TEST(MemoryPlan, NeverPlansPastTheLimit) {
  std::mt19937 random(1);
  for (int trial = 0; trial < 200; ++trial) {
    std::vector<MemoryNeed> needs(1 + random() % 300);
    for (MemoryNeed& need : needs) need = {50 + random() % 200, 1 + random() % 30};
    const std::uint64_t room = 30 + random() % 8000;
    const std::vector<MemoryTier> tiers = plan_memory(needs, kSharedBytes + room);
    std::uint64_t used = 0;
    for (std::size_t i = 0; i < needs.size(); ++i) {
      if (tiers[i] == MemoryTier::full) used += needs[i].full_bytes;
      if (tiers[i] == MemoryTier::lean) used += needs[i].lean_bytes;
    }
    ASSERT_LE(used, room);
    ASSERT_TRUE(std::ranges::is_sorted(tiers));
  }
}

}  // namespace
}  // namespace flashcast::testing
