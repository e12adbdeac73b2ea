#include <gtest/gtest.h>

#include <deque>
#include <random>

#include "model/forecast/forecast_learner.h"

namespace flashcast::testing {
namespace {

/// Teaches a learner with a simulated drive that serves one request at a time, and scores what a
/// client would have been told. Bursts of writes come among the reads.
class DriveWithOneQueue {
 public:
  struct Marks {
    double relative_error = 0;  ///< Of the mean, and so is the next.
    double within_p99 = 0;
  };

  explicit DriveWithOneQueue(std::uint64_t seed) : random_(seed) {}

  Marks serve(int reads, double slowness = 1) {
    Marks marks;
    for (int i = 0; i < reads; ++i) {
      pass(std::llround(slowness * std::exponential_distribution(1e-6)(random_)));
      if (random_() % 16 == 0) {
        for (auto left = 1 + random_() % 8; left > 0; --left) send(Op::write, 128 << 10, slowness);
        pass(static_cast<std::int64_t>(random_() % 500'000));
      }
      const std::uint64_t size = std::uint64_t{4096} << random_() % 6;
      const ForecastModel::Operation& told = learner.model_at(now_ns_).of(Op::read);
      const float expected_ns = told.model.expected_ns({learner.queue_at(now_ns_), size});
      const double p99_ns = expected_ns * told.spread_at(expected_ns).p99;
      const auto took_ns = static_cast<double>(send(Op::read, size, slowness));
      marks.relative_error += std::abs(expected_ns - took_ns) / took_ns / reads;
      marks.within_p99 += (took_ns <= p99_ns ? 1.0 : 0) / reads;
    }
    return marks;
  }

  ForecastLearner learner;

 private:
  void pass(std::int64_t ns) {
    for (now_ns_ += ns; !ends_.empty() && ends_.front().time_ns <= now_ns_; ends_.pop_front()) {
      learner.follow(std::array{Event(ends_.front())});
      slots_.release(ends_.front().slot);
    }
  }

  std::int64_t send(Op op, std::uint64_t size, double slowness) {
    const double service_ns = (100'000 + 2.0 * static_cast<double>(size)) * slowness *
                              std::lognormal_distribution(0.0, 0.05)(random_);
    const std::int64_t end_ns =
        (ends_.empty() ? now_ns_ : ends_.back().time_ns) + std::llround(service_ns);
    const Slot slot = slots_.acquire();
    learner.follow(std::array{Event(Issue{{.time_ns = now_ns_, .size = size, .op = op}, slot})});
    return ends_.emplace_back(Completion{end_ns, end_ns - now_ns_, slot, 0}).latency_ns;
  }

  std::mt19937_64 random_;
  SlotPool slots_;
  std::deque<Completion> ends_;
  std::int64_t now_ns_ = 1'000'000'000;
};

TEST(ForecastLearner, LearnsAQueueAndKeepsItsBound) {
  for (const std::uint64_t seed : {1, 2, 3}) {
    DriveWithOneQueue drive(seed);
    drive.serve(5000);
    const DriveWithOneQueue::Marks marks = drive.serve(10'000);
    EXPECT_LT(marks.relative_error, 0.12);
    EXPECT_NEAR(marks.within_p99, 0.99, 0.005);
  }
}

TEST(ForecastLearner, FollowsADriveThatSlowsAndRecovers) {
  DriveWithOneQueue drive(4);
  drive.serve(5000);
  for (const double slowness : {3, 1}) {
    EXPECT_GT(drive.serve(20, slowness).relative_error, 0.5);
    drive.serve(2000, slowness);
    EXPECT_LT(drive.serve(1000, slowness).relative_error, 0.2);
  }
}

TEST(ForecastLearner, TakesALongerQueueThanItHasSeenAsSlowerAndSilenceAsAStall) {
  DriveWithOneQueue drive(5);
  drive.serve(3000);
  const QueueModel& model = drive.learner.model_at(0).of(Op::read).model;
  const auto behind = [&](std::uint32_t writes, std::int64_t age_ns) {
    return model.expected_ns(
        {{{}, {writes, std::uint64_t{writes} << 17, writes * age_ns}, {}, age_ns}, 4096});
  };
  EXPECT_GT(behind(500, 10'000), 10 * behind(8, 10'000));
  EXPECT_GE(behind(1, 3'000'000'000), 3e9);
  // An idle drive is silent too.
  EXPECT_LT(behind(0, 3'000'000'000), 200'000);
}

TEST(ForecastLearner, LearnsNothingFromFailuresOrFromRequestsWhoseStartItMissed) {
  ForecastLearner learner;
  learner.follow(
      std::vector<Event>{Issue{{.time_ns = 1, .size = 4096}, 0}, Completion{9, 8, 0, EIO},
                         Adopted{{.time_ns = 2, .size = 4096}, 0}, Completion{10, 8, 0, 0},
                         Issue{{.time_ns = 11, .size = 4096}, 0}, Unmatched{12, 0}});
  EXPECT_EQ(learner.model_at(1'000'000'000).of(Op::read).model.learned, 0);
  EXPECT_EQ(learner.queue_at(13).requests(), 0);
}

}  // namespace
}  // namespace flashcast::testing
