#include <gtest/gtest.h>

#include "daemon/pipeline/balance.h"
#include "daemon/pipeline/poll_schedule.h"
#include "daemon/stages/prediction/cpu_budget.h"
#include "daemon/state/background.h"

namespace flashcast::testing {
namespace {

struct Spending {
  double of_a_processor = 0;
  double predicted = 0;
};

/// A minute of polls, a millisecond apart. A request costs 1 us if it is predicted, and 0.1 if not.
Spending spend(double share, std::int64_t requests_per_poll, bool behind = false) {
  CpuBudget budget;
  Spending spent;
  for (std::int64_t poll = 0; poll < 60'000; ++poll) {
    const bool predicts = budget.allows(poll * 1'000'000, share, behind);
    const std::int64_t cpu_ns = requests_per_poll * (predicts ? 1000 : 100);
    if (predicts) budget.count(requests_per_poll);
    budget.charge(cpu_ns);
    spent.of_a_processor += static_cast<double>(cpu_ns) / 60e9;
    spent.predicted += predicts ? 1.0 / 60'000 : 0;
  }
  return spent;
}

TEST(CpuBudget, PredictsAsMuchAsItsShareAllows) {
  EXPECT_NEAR(spend(0.1, 90).predicted, 1, 1e-9);
  for (const double share : {0.1, 0.2, 0.4}) {
    // It starts with two seconds' worth.
    EXPECT_NEAR(spend(share, 500).of_a_processor, share * 62 / 60, 0.001);
  }
  EXPECT_NEAR(spend(1, 1500).predicted, 1, 1e-9);
}

TEST(CpuBudget, LeavesARunInEachQuarterSecondEvenWithNoTimeAtAll) {
  // Two polls make a run.
  EXPECT_NEAR(spend(0.001, 512).predicted, 2.0 / 250, 1e-4);
  EXPECT_NEAR(spend(1, 512, true).predicted, 2.0 / 250, 1e-4);
}

TEST(PollSchedule, PollsByTheClockOnlyWhileAWatchedDeviceIsBusy) {
  using Backlog = EventFeed::Backlog;
  PollSchedule pace(80'000);
  pace.note(10'300, Backlog::soon, true, 1000);
  EXPECT_EQ(pace.due_ns(), 11'000);
  EXPECT_EQ(pace.wake_at(), 0);
  pace.note(11'000, Backlog::none, true, 1000);
  EXPECT_EQ(pace.due_ns(), 12'000);
  EXPECT_EQ(pace.wake_at(), 1);
  for (int poll = 0; poll < 30; ++poll) pace.note(pace.due_ns(), Backlog::none, true, 1000);
  EXPECT_GT(pace.due_ns(), 10 * PollSchedule::kLongestSleepNs);

  pace.note(0, Backlog::soon, false, 1000);
  EXPECT_EQ(pace.due_ns(), PollSchedule::kLongestSleepNs);
  EXPECT_EQ(pace.wake_at(), PollSchedule::kBatchEvents);
}

TEST(PollSchedule, WakesLongBeforeASmallRingFillsAndGoesOnWhileEventsWait) {
  PollSchedule pace(800);
  pace.note(0, EventFeed::Backlog::none, false, 1000);
  EXPECT_EQ(pace.wake_at(), 100);
  pace.note(7, EventFeed::Backlog::waiting, false, 1000);
  EXPECT_EQ(pace.due_ns(), 7);
}

TEST(Balance, SpreadsBusyDevicesAndThenLeavesThemAlone) {
  std::vector<DeviceLoad> devices{{0, 0.4}, {0, 0.4}, {0, 0.2}, {0, 0.2}, {1, 0.01}, {2, 0.01}};
  int moves = 0;
  while (const auto handover = best_handover(devices, 3)) {
    devices[handover->device].worker = handover->worker;
    ASSERT_LT(++moves, 5);
  }
  std::array<double, 3> totals{};
  for (const DeviceLoad& device : devices) totals.at(device.worker) += device.share;
  EXPECT_NEAR(std::ranges::max(totals), 0.41, 0.011);
  EXPECT_FALSE(best_handover(std::array{DeviceLoad{0, 0.9}}, 2));
}

TEST(BackgroundJobs, AJobStopsWithItsOwnerAndAResultGoesOnlyToItsOwn) {
  Background background("test", Background::Priority::idle);
  std::atomic<bool> started = false;
  std::vector<std::string> results;
  const auto job = [&](const char* name, bool endless) {
    return [&, name, endless](const std::stop_token& stop) {
      started = true;
      while (endless && !stop.stop_requested()) std::this_thread::yield();
      return [&, name] { results.emplace_back(name); };
    };
  };
  BackgroundJobs stays(background);
  {
    BackgroundJobs leaves(background);
    leaves.submit(job("running", true));
    leaves.submit(job("waiting", true));
    for (; !started; std::this_thread::sleep_for(std::chrono::milliseconds(1))) leaves.deliver();
    stays.submit(job("other", false));
  }
  while (results.empty()) {
    stays.deliver();
    std::this_thread::sleep_for(std::chrono::milliseconds(1));
  }
  EXPECT_EQ(results, std::vector<std::string>{"other"});
}

}  // namespace
}  // namespace flashcast::testing
