// The client's side of the live queue, against the daemon's real page and socket. Plain shared
// memory stands for the probes' lanes.

#include <flashcast/replicas.h>
#include <gtest/gtest.h>
#include <sys/mman.h>

#include <list>
#include <random>
#include <thread>

#include "base/io/files.h"
#include "client/shared_page.h"
#include "daemon/stages/forecast/forecast_writer.h"
#include "daemon/stages/forecast/queue_writer.h"
#include "model/forecast/queue_tracker.h"
#include "tests/unit/forecast/made_model.h"

namespace flashcast::testing {
namespace {

using namespace std::chrono_literals;

void count_in(fc_lane& lane, const Request& request, std::int64_t sign) {
  const int op = static_cast<int>(request.op);
  lane.requests[FC_LANE_OP(op)] += sign * FC_ONE_REQUEST(request.time_ns);
  lane.bytes[FC_LANE_OP(op)] += sign * request.size;
}

void expect_load(const QueueState::Load& found, const std::list<Issue>& in_flight, Op op,
                 std::int64_t now_ns) {
  QueueState::Load due;
  for (const Issue& issue : in_flight) {
    if (std::min(issue.request.op, Op::sync) != op) continue;
    ++due.requests;
    due.bytes += issue.request.size;
    due.ages_ns += now_ns - issue.request.time_ns;
  }
  EXPECT_EQ(found.requests, due.requests);
  EXPECT_TRUE(op == Op::sync || found.bytes == due.bytes);
  EXPECT_LE(std::abs(found.ages_ns - due.ages_ns), std::int64_t{due.requests} << FC_TICK_SHIFT);
}

TEST(LiveQueues, TheLanesAndTheDaemonsOwnStateEqualAListOfTheRequests) {
  // The lanes' sums of times wrap round after 208 days.
  for (std::int64_t now_ns : {std::int64_t{1}, (std::int64_t{1} << 54) - 50'000'000}) {
    std::mt19937_64 random(now_ns);
    std::array<fc_lane, FC_LANES> lanes{};
    QueueTracker tracker;
    std::list<Issue> in_flight;
    std::int64_t issued_ns = 0;
    std::int64_t completed_ns = 0;
    for (Slot slot = 0; slot < 2000 && !HasFailure(); ++slot) {
      now_ns += static_cast<std::int64_t>(random() % 100'000);
      fc_lane& lane = lanes[random() % FC_LANES];
      if (random() % 40 >= in_flight.size()) {
        const Request request{
            .time_ns = now_ns, .size = 512 * (random() % 4096), .op = Op(random() % 5)};
        in_flight.push_back({request, slot});
        count_in(lane, request, 1);
        lane.issued_ns = issued_ns = now_ns;
        tracker.add(slot, request);
      } else {
        const auto ended = std::next(in_flight.begin(), int(random() % in_flight.size()));
        count_in(lane, tracker.remove(ended->slot), -1);
        tracker.note_completion(completed_ns = now_ns);
        lane.completed_ns = now_ns;
        in_flight.erase(ended);
      }
      for (const QueueState& state : {client::read_lanes(lanes, {}, now_ns), tracker.at(now_ns)}) {
        expect_load(state.reads, in_flight, Op::read, now_ns);
        expect_load(state.writes, in_flight, Op::write, now_ns);
        expect_load(state.others, in_flight, Op::sync, now_ns);
        EXPECT_EQ(state.quiet_ns, now_ns - completed_ns);
        EXPECT_EQ(state.gap_ns, now_ns - issued_ns);
      }
    }
  }
}

TEST(LiveQueues, AnEndingThatIsSeenBeforeItsIssueCountsAsNoRequest) {
  std::array<fc_lane, 1> lanes{};
  count_in(lanes[0], {.time_ns = 5'000'000, .size = 4096}, -1);
  const QueueState::Load reads = client::read_lanes(lanes, {}, 6'000'000).reads;
  EXPECT_EQ(std::tuple(reads.requests, reads.bytes, reads.ages_ns), std::tuple(0, 0, 0));
}

/// The daemon's and the probes' part, for a drive whose reads take `request_ns` each. If that is 0,
/// it has had none.
class ServedDrive {
 public:
  ServedDrive(const std::filesystem::path& folder, const std::string& name, float request_ns)
      : memory_(::memfd_create("lanes", MFD_CLOEXEC)),
        model_(request_ns > 0 ? model_of_reads(request_ns, 0) : ForecastModel{}),
        page_(folder, name, memory_.get(), 1),
        table_(folder, name, true) {
    EXPECT_EQ(::ftruncate(memory_.get(), FC_LANES * sizeof(fc_lane)), 0);
    refresh();
    server_ = std::jthread([this](const std::stop_token& stop) {
      for (; !stop.stop_requested(); std::this_thread::sleep_for(1ms)) refresh();
    });
  }

  /// Their time of issue is never reached, so that they look like no stall however slow the test.
  void set_queue(std::int64_t requests, Op op = Op::read, std::int64_t quiet_ns = 0) {
    const std::int64_t now_ns = clock_ns(CLOCK_MONOTONIC);
    fc_lane lane{};
    count_in(lane, {.time_ns = now_ns + 3'600'000'000'000, .size = 4096, .op = op}, requests);
    lane.completed_ns = now_ns - quiet_ns;
    EXPECT_EQ(::pwrite(memory_.get(), &lane, sizeof(lane), 0), sizeof(lane));
  }
  void note_stall(std::int64_t stalled_ns) { page_.note_stall(stalled_ns); }

 private:
  void refresh() {
    page_.refresh(model_, 1, {}, 7);
    page_.answer_clients();
    table_.refresh(model_, {}, 0, 7);
  }

  Descriptor memory_;
  ForecastModel model_;
  QueueWriter page_;
  ForecastWriter table_;
  std::jthread server_;
};

bool soon(const auto& condition) {
  for (int tries = 0; tries < 30'000; ++tries, std::this_thread::sleep_for(1ms)) {
    if (condition()) return true;
  }
  return false;
}

TEST(LiveQueues, AnEstimateFollowsTheQueueAtOnceAndTheDaemonThroughARestart) {
  const ScratchDirectory folder;
  client::Forecast forecast("sda", folder.path(), 1h);
  for (const int request_ns : {100'000, 70'000}) {
    EXPECT_FALSE(forecast.is_live() || forecast.estimate(client::Operation::read, 4096));
    ServedDrive drive(folder.path(), "sda", static_cast<float>(request_ns));
    ASSERT_TRUE(soon([&] { return forecast.is_live(); }));
    for (const int queue : {3, 0, 200}) {
      drive.set_queue(queue);
      const client::Estimate estimate = forecast.estimate(client::Operation::read, 4096);
      EXPECT_TRUE(estimate && estimate.model_version == 7);
      EXPECT_EQ(estimate.in_flight, queue);
      EXPECT_EQ(estimate.expected.count(), request_ns * (queue + 1));
    }
    EXPECT_EQ(forecast.estimate(client::Operation::write, 4096).status,
              client::Estimate::Status::unknown);
  }
}

TEST(LiveQueues, AHungDriveStaysSlowWhenItsRequestsAreGivenUpUntilItAnswers) {
  constexpr std::chrono::nanoseconds kHang = 1h;
  const ScratchDirectory folder;
  ServedDrive drive(folder.path(), "sda", 100'000);
  client::Forecast forecast("sda", folder.path(), 1h);
  ASSERT_TRUE(soon([&] { return forecast.is_live(); }));
  drive.note_stall(kHang.count());
  drive.set_queue(0, Op::read, kHang.count());
  EXPECT_GT(forecast.estimate(client::Operation::read, 4096).expected, 59min);
  drive.set_queue(0);
  EXPECT_EQ(forecast.estimate(client::Operation::read, 4096).expected, 100us);
}

class ReadPlans : public ::testing::Test {
 protected:
  /// It returns once the slow drive is seen to have become the quicker, and so both are live.
  client::Replicas open(double extra_reads) {
    client::Replicas replicas({"quick", "slow", "untraced"}, extra_reads, folder_.path());
    quick_.set_queue(9);
    slow_.set_queue(1);
    EXPECT_TRUE(soon([&] { return replicas.plan(4096, kBoth).first == 1 && is_live(replicas); }));
    quick_.set_queue(0);
    slow_.set_queue(0);
    return replicas;
  }

  static constexpr std::array<std::uint32_t, 2> kBoth{0, 1};
  ScratchDirectory folder_;
  ServedDrive quick_{folder_.path(), "quick", 100'000};
  ServedDrive slow_{folder_.path(), "slow", 350'000};

 private:
  bool is_live(client::Replicas& replicas) {
    slow_.set_queue(9);
    const client::ReadPlan plan = replicas.plan(4096, kBoth);
    slow_.set_queue(1);
    return plan.first == 0 && plan.is_informed && replicas.plan(4096, kBoth).first == 1;
  }
};

TEST_F(ReadPlans, WeighAQueueAgainstADrivesSpeed) {
  client::Replicas replicas = open(0.02);
  for (const auto& [queue, first] : {std::pair(0, 0), {2, 0}, {3, 1}, {1, 0}}) {
    quick_.set_queue(queue);
    const client::ReadPlan plan = replicas.plan(4096, kBoth);
    EXPECT_EQ(plan.first, first) << queue;
    EXPECT_EQ(plan.next, 1 - first);
  }
}

TEST_F(ReadPlans, TryAnIdleSlowDriveTooSeldomToShowInAP99AndHedgeThoseReadsSoon) {
  client::Replicas replicas = open(0.02);
  std::uint32_t slow = 0;
  std::array<std::chrono::nanoseconds, 2> waits{};
  for (int i = 0; i < 10'000; ++i) {
    const client::ReadPlan plan = replicas.plan(4096, kBoth);
    slow += plan.first;
    waits.at(plan.first) = plan.wait;
  }
  EXPECT_GT(slow, 10);
  EXPECT_LT(slow, 50);
  // One read in 64 outlasts the first of these, and one in four the second.
  EXPECT_EQ(waits[0], 6 * 100us + 350us);
  EXPECT_EQ(waits[1], 2 * 350us + 100us);
}

TEST_F(ReadPlans, KeepToTheReplicasThatHaveTheData) {
  client::Replicas replicas = open(1);
  const client::ReadPlan alone = replicas.plan(4096, std::array<std::uint32_t, 3>{1, 1, 99});
  EXPECT_EQ(std::tuple(alone.first, alone.next, alone.wait),
            std::tuple(1, 1, client::ReadPlan::kNever));
  EXPECT_EQ(replicas.plan(4096, std::array<std::uint32_t, 1>{99}).first, 99);
}

TEST_F(ReadPlans, TakeTurnsWhileOnesQueueCannotBeSeen) {
  client::Replicas replicas = open(1);
  quick_.set_queue(5);
  slow_.set_queue(2);
  std::array<int, 3> turns{};
  for (int i = 0; i < 30; ++i) {
    const client::ReadPlan plan = replicas.plan(4096);
    EXPECT_TRUE(!plan.is_informed && plan.wait == client::ReadPlan::kNever);
    ++turns.at(plan.first);
  }
  EXPECT_EQ(turns, (std::array{10, 10, 10}));
}

TEST_F(ReadPlans, SendOneReadAtATimeToABusyDriveThatHasHadNone) {
  ServedDrive written(folder_.path(), "written", 0);
  client::Replicas replicas({"quick", "written"}, 0.02, folder_.path());
  const auto reads_to_it = [&] {
    std::uint32_t reads = 0;
    for (int i = 0; i < 80; ++i) reads += replicas.plan(4096).first;
    return reads;
  };
  written.set_queue(1, Op::read);
  ASSERT_TRUE(soon([&] { return reads_to_it() == 0; }));
  written.set_queue(30, Op::write);
  EXPECT_EQ(reads_to_it(), 10);
}

TEST_F(ReadPlans, HedgeWithinTheirBudgetAlsoWhenTheClientIsSlowerThanForecast) {
  for (const double budget : {0.0, 0.005, 0.02, 0.2}) {
    for (const double slowness : {1, 5}) {
      client::Replicas replicas = open(budget);
      std::mt19937_64 random(1);
      std::exponential_distribution overrun(std::log(2.0) / slowness);
      constexpr int kReads = 20'000;
      int wanted = 0;
      int sent = 0;
      for (int i = 0; i < kReads; ++i) {
        const client::ReadPlan plan = replicas.plan(4096, kBoth);
        if (overrun(random) * 100'000 < static_cast<double>(plan.wait.count())) continue;
        ++wanted;
        sent += replicas.may_hedge() ? 1 : 0;
      }
      EXPECT_LE(wanted, budget * kReads + (budget > 0 ? 32 : 0)) << budget << " " << slowness;
      EXPECT_EQ(sent, wanted);
      EXPECT_GE(sent, budget * kReads * (slowness > 1 ? 0.5 : 0.02)) << budget << " " << slowness;
    }
  }
}

TEST(Replicas, RefuseAnEmptyListAndABudgetThatIsNoShare) {
  EXPECT_THROW(client::Replicas({}), std::invalid_argument);
  for (const double budget : {-0.1, 2.0, std::nan("")})
    EXPECT_THROW(client::Replicas({"sda"}, budget), std::invalid_argument);
}

}  // namespace
}  // namespace flashcast::testing
