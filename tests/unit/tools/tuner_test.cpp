#include "tools/streams/tuner.h"
#include "tools/streams/simulation.h"

#include <gtest/gtest.h>
#include <rapidcheck.h>

#include <set>

namespace flashcast::streams {
namespace {

TEST(Reward, IsEquationTwo) {
  const Simulated without{{100, 100}, {10, 20, 40, 80}, 1000};
  const Simulated with{{100, 50}, {9, 30, 20, 80}, 1200};
  EXPECT_DOUBLE_EQ(reward(with.figures(), without.figures(), {1, 2, 3, 4, 5, 6}),
                   (1 * 0.1 - 2 * 0.5 + 3 * 0.5 + 4 * 0 + 5 * 0.25 + 6 * 0.2) / 21);
}

double best_of(const std::vector<ScoredSetting>& all) {
  return std::ranges::max(all, {}, &ScoredSetting::reward).reward;
}

TEST(Bandit, ClimbsAnyHillWithATenthOfTheEvaluations) {
  const PolicySpec start = PolicySpec::parse("sfr");
  const ParameterGrid grid = start.grid_on({1000});
  EXPECT_TRUE(rc::check([&](const std::array<std::uint8_t, 3>& peak) {
    const Evaluate hill = [&](std::span<ScoredSetting> evaluations) {
      for (ScoredSetting& evaluation : evaluations) {
        evaluation.reward = 1;
        for (std::size_t axis = 0; axis < 3; ++axis) {
          const auto at =
              std::ranges::find(grid[axis], evaluation.spec.values[axis]) - grid[axis].begin();
          evaluation.reward -=
              std::abs(static_cast<double>(at - peak[axis] % std::ssize(grid[axis]))) / 10;
        }
      }
    };
    RC_ASSERT(best_of(search_exhaustively(start, grid, hill)) == 1);
    RC_ASSERT(best_of(search_by_bandit(start, grid, size_of(grid) / 10, hill)) == 1);
  }));
}

TEST(Bandit, TriesNoSettingTwiceAndStopsWhenAllAreTried) {
  const PolicySpec start = PolicySpec::parse("mq");
  const ParameterGrid grid = start.grid_on({1000});
  std::set<std::vector<std::uint64_t>> seen;
  const auto all = search_by_bandit(start, grid, 1000, [&](std::span<ScoredSetting> evaluations) {
    EXPECT_TRUE(seen.insert(evaluations[0].spec.values).second);
    evaluations[0].reward = static_cast<double>(seen.size() * 7 % 11);
  });
  EXPECT_EQ(all.size(), size_of(grid));
}

}  // namespace
}  // namespace flashcast::streams
