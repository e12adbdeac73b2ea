#include <gtest/gtest.h>

#include <queue>
#include <random>

#include "model/health/slowdown_detector.h"
#include "model/health/stall_watch.h"
#include "model/trace_player.h"

namespace flashcast::testing {
namespace {

constexpr std::int64_t kSecond = 1'000'000'000;

/// A simulated drive with one channel, where 4 KiB takes 500 us, watched by a detector.
class SimulatedDrive : public ::testing::Test {
 protected:
  /// Keeps `depth` requests in flight.
  void closed_loop(int seconds, std::size_t depth, double slowness = 1, std::uint64_t size = 4096,
                   Op op = Op::read) {
    std::queue<std::int64_t> ends;
    for (const std::int64_t stop_ns = now_ns_ + seconds * kSecond; now_ns_ < stop_ns;) {
      ends.push(submit(op, size, slowness));
      if (ends.size() < depth) continue;
      now_ns_ = ends.front();
      ends.pop();
    }
    now_ns_ = free_ns_;
  }

  /// Sends `size` requests back to back, and hears of them together once the last is done.
  void batches(int seconds, int size, double slowness = 1) {
    for (const std::int64_t stop_ns = now_ns_ + seconds * kSecond; now_ns_ < stop_ns;) {
      const std::int64_t end_ns = now_ns_ + std::llround(size * service_ns(4096, slowness));
      for (int i = 0; i < size; ++i, now_ns_ += 1000) play(Op::read, 4096, end_ns);
      now_ns_ = end_ns + 100'000;
    }
  }

  /// Requests arrive at random, whether the drive keeps up or not.
  void open_loop(int seconds, double per_second, double slowness = 1) {
    for (const std::int64_t stop_ns = now_ns_ + seconds * kSecond; now_ns_ < stop_ns;) {
      submit(Op::read, 4096, slowness);
      now_ns_ += std::llround(std::exponential_distribution(per_second)(random_) * 1e9);
    }
  }

  SlowdownDetector detector_;
  int changes_ = 0;

  std::int64_t now_ns_ = 0;
  std::int64_t free_ns_ = 0;

 private:
  double service_ns(std::uint64_t size, double slowness) {
    return 5e5 * static_cast<double>(size) / 4096 * slowness *
           std::lognormal_distribution(0.0, 0.2)(random_);
  }

  std::int64_t submit(Op op, std::uint64_t size, double slowness) {
    free_ns_ = std::max(free_ns_, now_ns_) + std::llround(service_ns(size, slowness));
    play(op, size, free_ns_);
    return free_ns_;
  }

  void play(Op op, std::uint64_t size, std::int64_t end_ns) {
    std::vector<Event> events;
    player_.play({{now_ns_, random_() << 20, size, 0, op}, end_ns - now_ns_}, events);
    predictor_.process(events);
    changes_ += detector_.observe(predictor_.outcomes()) ? 1 : 0;
  }

  std::mt19937 random_{1};
  TracePlayer player_;
  Predictor predictor_{{"size"}, 100};
};

TEST_F(SimulatedDrive, EachOperationNeedsAPastOfItsOwnBeforeItCanRaiseAnAlert) {
  detector_.set_least_past(30);
  closed_loop(35, 1, 1, 4096, Op::write);
  closed_loop(15, 1);
  closed_loop(10, 1, 3);
  EXPECT_EQ(changes_, 0);
  closed_loop(10, 1, 3, 4096, Op::write);
  EXPECT_TRUE(detector_.alert(Op::write));
}

TEST_F(SimulatedDrive, AnAlertSaysHowMuchOnWhatAndSinceWhenAndThenClears) {
  closed_loop(10, 1, 1, 4096, Op::write);
  closed_loop(20, 8);
  closed_loop(15, 8, 3);
  ASSERT_TRUE(detector_.alert(Op::read));
  EXPECT_NEAR(detector_.alert(Op::read)->factor, 3, 0.3);
  EXPECT_NEAR(static_cast<double>(detector_.alert(Op::read)->since_ns), 30e9, 1.5e9);
  EXPECT_FALSE(detector_.alert(Op::write));
  closed_loop(15, 8);
  EXPECT_FALSE(detector_.alert(Op::read));
  EXPECT_EQ(changes_, 2);
}

TEST_F(SimulatedDrive, AnAlertWithNothingToJudgeIsWithdrawnAndIsBackAtOnceIfItHolds) {
  closed_loop(30, 1);
  closed_loop(20, 1, 3);
  EXPECT_FALSE(detector_.expire(now_ns_ + 50 * kSecond));
  free_ns_ = now_ns_ += 62 * kSecond;
  EXPECT_TRUE(detector_.expire(now_ns_));
  EXPECT_FALSE(detector_.alert(Op::read));
  closed_loop(2, 1, 3);
  EXPECT_TRUE(detector_.alert(Op::read));
}

TEST_F(SimulatedDrive, TheReferenceDoesNotFollowASickDrive) {
  closed_loop(15, 1);
  closed_loop(300, 1, 2);
  ASSERT_TRUE(detector_.alert(Op::read));
  EXPECT_NEAR(detector_.alert(Op::read)->factor, 2, 0.1);
}

TEST_F(SimulatedDrive, HeavierLoadIsNoAlarm) {
  for (const std::size_t depth : {1, 4, 7, 32, 63, 256, 2}) closed_loop(12, depth);
  closed_loop(12, 2, 1, 7680);
  closed_loop(12, 16, 1, 65536);
  for (const double rate : {100, 1000, 1900}) open_loop(12, rate);
  EXPECT_EQ(changes_, 0);
}

TEST_F(SimulatedDrive, LargerBatchesAreNoAlarmAndHideNone) {
  for (const int size : {1, 3, 8, 24, 96}) batches(12, size);
  EXPECT_EQ(changes_, 0);
  batches(15, 96, 2);
  EXPECT_TRUE(detector_.alert(Op::read));
}

TEST(StallWatch, TellsAHungDriveFromALostCompletion) {
  StallWatch watch;
  watch.observe(std::vector<Event>{Issue{{kSecond}, 0}}, 1);
  EXPECT_EQ(watch.stalled_ns(2 * kSecond), kSecond);
  watch.observe(std::vector<Event>{Unmatched{}}, 0);
  EXPECT_EQ(watch.stalled_ns(3 * kSecond), 0);

  watch.observe(std::vector<Event>{Issue{{4 * kSecond}, 0}}, 1);
  EXPECT_EQ(watch.stalled_ns(64 * kSecond), 60 * kSecond);
  watch.observe(std::vector<Event>{Unmatched{}}, 0);
  EXPECT_TRUE(watch.is_hung());
  watch.observe(std::vector<Event>{Issue{{200 * kSecond}, 0}, Completion{}}, 0);
  EXPECT_FALSE(watch.is_hung());
}

TEST_F(SimulatedDrive, AHiccupIsNoAlarm) {
  closed_loop(20, 4);
  closed_loop(2, 4, 20);
  closed_loop(10, 4);
  EXPECT_EQ(changes_, 0);
}

TEST_F(SimulatedDrive, ASickDriveCannotHideBehindTheQueueThatItBuilds) {
  open_loop(30, 1200);
  open_loop(20, 1200, 2);  // More than it can serve, so the queue grows past any seen before.
  ASSERT_TRUE(detector_.alert(Op::read));
  EXPECT_GT(detector_.alert(Op::read)->factor, 1.5);
}

}  // namespace
}  // namespace flashcast::testing
