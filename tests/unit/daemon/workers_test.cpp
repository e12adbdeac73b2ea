// Worker and DeviceSet, with real threads. Their one stage is the test's own.

#include <gtest/gtest.h>
#include <sys/eventfd.h>

#include <future>
#include <set>

#include "daemon/pipeline/device_set.h"
#include "tests/support/fakes.h"
#include "tests/support/synthetic.h"

namespace flashcast::testing {
namespace {

using namespace std::chrono_literals;

/// For a worker that must not seem stuck, however busy the machine is.
constexpr auto kForEver = 10min;

/// What happened to one device's stage.
struct Witness {
  std::atomic<int> polls = 0;
  std::atomic<int> ticks = 0;
  std::atomic<int> closes = 0;
  std::atomic<std::thread::id> polled_on;
  std::atomic<bool> fails = false;
  std::atomic<bool> hangs = false;
  std::atomic<bool> is_hanging = false;

  void release() {
    hangs = false;
    hangs.notify_all();
  }
};

struct TickCount final : SnapshotPart {
  int ticks = 0;
};

class WitnessedStage final : public DeviceStage {
 public:
  explicit WitnessedStage(Witness& witness) : witness_(witness) {}

  void refresh(const Poll& /*poll*/) override {
    if (witness_.fails) throw Error("a bad poll");
    witness_.is_hanging = witness_.hangs.load();
    witness_.hangs.wait(true);
    witness_.polled_on = std::this_thread::get_id();
    ++witness_.polls;
  }
  void tick() override { ++witness_.ticks; }
  void close() override { ++witness_.closes; }
  void describe(DeviceSnapshot& snapshot) const override {
    auto part = std::make_shared<TickCount>();
    part->ticks = witness_.ticks;
    snapshot.parts.push_back(std::move(part));
  }

 private:
  Witness& witness_;
};

struct Witnesses final : Stage {
  std::unique_ptr<DeviceStage> follow(StageContext& context) override {
    return std::make_unique<WitnessedStage>(by_device[context.disk.name]);
  }

  std::map<std::string, Witness> by_device;
};

/// It has no events, but can signal as a ring does.
struct SignallingFeed final : EventFeed {
  Backlog drain(std::vector<Event>& /*events*/, Counters& /*counters*/) override {
    return Backlog::none;
  }
  Namer& names() override { return namer; }
  [[nodiscard]] std::int64_t now_ns() const override { return 0; }
  [[nodiscard]] int fd() const override { return bell.get(); }

  FakeNames namer;
  Descriptor bell{::eventfd(0, EFD_CLOEXEC)};
};

bool comes_true(const std::function<bool()>& condition) {
  const auto deadline = std::chrono::steady_clock::now() + 2min;
  while (!condition() && std::chrono::steady_clock::now() < deadline)
    std::this_thread::sleep_for(1ms);
  return condition();
}

class Workers : public ::testing::Test {
 protected:
  Workers() { stages_.push_back(std::make_unique<Witnesses>()); }

  std::unique_ptr<Pipeline> pipeline(const std::string& name,
                                     const Clock& clock = Clock::system()) {
    const auto jobs = std::make_shared<InlineJobs>();
    return std::make_unique<Pipeline>(
        Disk{.name = name}, std::make_unique<SignallingFeed>(), std::make_shared<Config>(),
        PipelineServices{messages_, clock, jobs, jobs, jobs, jobs}, stages_);
  }

  Witness& witness(const std::string& name) {
    return static_cast<Witnesses&>(*stages_[0]).by_device.at(name);
  }

  /// Until its worker is inside a poll that does not end.
  void hang(const std::string& name) {
    witness(name).hangs = true;
    ASSERT_TRUE(comes_true([&] { return witness(name).is_hanging.load(); }));
  }

  static void unexpected(const std::exception_ptr& /*failure*/) { ADD_FAILURE(); }
  static int ticks_in(const Snapshot::Device& device) {
    return device.latest->find<TickCount>()->ticks;
  }

  CollectedMessages messages_;
  Stages stages_;
};

TEST_F(Workers, RunTasksInOrderOnTheThreadThatPolls) {
  const auto sda = pipeline("sda");
  Worker worker(kForEver, unexpected);
  worker.add(*sda);
  std::vector<int> order;
  std::thread::id ran_on;
  for (int task = 0; task < 100; ++task) {
    worker.post([&, task] {
      order.push_back(task);
      ran_on = std::this_thread::get_id();
    });
  }
  ASSERT_TRUE(worker.wait());
  EXPECT_EQ(order.size(), 100);
  EXPECT_TRUE(std::ranges::is_sorted(order));
  ASSERT_TRUE(comes_true([&] { return witness("sda").polls > 0; }));
  EXPECT_EQ(witness("sda").polled_on, ran_on);
  EXPECT_NE(ran_on, std::this_thread::get_id());
}

TEST_F(Workers, PollOnlyThePipelineWhoseFeedSignalsAndNoneThatWasRemoved) {
  // By this clock neither is ever due.
  FakeClock far_ahead;
  far_ahead.time_ns = std::int64_t{1} << 61;
  const auto sda = pipeline("sda", far_ahead);
  const auto sdb = pipeline("sdb", far_ahead);
  Worker worker(kForEver, unexpected);
  const auto signal = [&](Pipeline& which) {
    const int before = witness(which.context().disk.name).polls;
    ::eventfd_write(which.context().feed.fd(), 1);
    return comes_true([&] { return witness(which.context().disk.name).polls > before; });
  };
  worker.add(*sda);
  worker.add(*sdb);
  ASSERT_TRUE(worker.wait());
  // A pass that follows tasks polls all, and these two wait for the last such pass to end.
  ASSERT_TRUE(signal(*sdb) && signal(*sdb));
  const int polls = witness("sda").polls;
  ASSERT_TRUE(signal(*sdb) && signal(*sdb));
  EXPECT_EQ(witness("sda").polls, polls);

  worker.remove(*sda);
  ASSERT_TRUE(worker.wait());
  ::eventfd_write(sda->context().feed.fd(), 1);
  ASSERT_TRUE(signal(*sdb) && signal(*sdb));
  EXPECT_EQ(witness("sda").polls, polls);
}

TEST_F(Workers, PassOnWhatAPollThrows) {
  const auto sda = pipeline("sda");
  witness("sda").fails = true;
  std::promise<void> failed;
  Worker worker(kForEver,
                [&](const std::exception_ptr& failure) { failed.set_exception(failure); });
  worker.add(*sda);
  EXPECT_THROW(failed.get_future().get(), Error);
  worker.post([] {});
  EXPECT_FALSE(worker.wait());
}

TEST_F(Workers, ARoundGivesEachDevicesFreshSnapshotFromNoMoreThreadsThanAllowed) {
  DeviceSet devices(2, kForEver, unexpected);
  for (const char* name : {"sdc", "sda", "sdb", "sdd"}) devices.add(pipeline(name));
  devices.round(&Pipeline::tick);
  std::string names;
  std::set<std::thread::id> threads;
  for (const Snapshot::Device& device : devices.round(&Pipeline::tick)) {
    const std::string& name = device.latest->disk.name;
    names += name;
    EXPECT_EQ(std::pair(ticks_in(device), device.is_stuck), std::pair(2, false));
    ASSERT_TRUE(comes_true([&] { return witness(name).polls > 0; }));
    threads.insert(witness(name).polled_on);
  }
  EXPECT_EQ(names, "sdasdbsdcsdd");
  EXPECT_EQ(threads.size(), 2);

  EXPECT_TRUE(devices.remove("sdb"));
  EXPECT_EQ(std::pair(witness("sdb").closes.load(), devices.size()), std::pair(1, 3UL));
  EXPECT_TRUE(devices.close(kForEver));
  for (const char* name : {"sda", "sdb", "sdc", "sdd"}) EXPECT_EQ(witness(name).closes, 1);
}

TEST_F(Workers, OneThatIsStuckIsSaidToBeHoldsNobodyUpAndGathersNoQueue) {
  DeviceSet devices(2, 50ms, unexpected);
  devices.add(pipeline("sda"));
  devices.add(pipeline("sdb"));
  hang("sda");
  for (int round = 0; round < 100; ++round) {
    const Snapshot::Device stuck = devices.round(&Pipeline::tick).at(0);
    ASSERT_EQ(std::pair(stuck.is_stuck, ticks_in(stuck)), std::pair(true, 0));
  }
  EXPECT_TRUE(comes_true([&] { return witness("sdb").ticks > 0; }));
  EXPECT_FALSE(devices.remove("sda"));
  EXPECT_EQ(witness("sda").closes, 0);
  // A new device goes to the one that works, though that has as many.
  devices.add(pipeline("sdc"));
  EXPECT_TRUE(comes_true([&] { return witness("sdc").polls > 0; }));
  std::atomic<bool> was_told = false;
  devices.post([&](Pipeline&) { was_told = true; }, "sda");

  witness("sda").release();
  EXPECT_TRUE(comes_true([&] { return !devices.round(&Pipeline::catch_up).at(0).is_stuck; }));
  EXPECT_TRUE(was_told);
  EXPECT_EQ(witness("sda").ticks, 1);
}

TEST_F(Workers, ADeviceWhoseWorkerGetsStuckDuringItsRemovalGoesOnRunning) {
  DeviceSet devices(1, 50ms, unexpected);
  devices.add(pipeline("sda"));
  hang("sda");
  EXPECT_FALSE(devices.remove("sda"));
  witness("sda").release();
  const int polls = witness("sda").polls;
  EXPECT_TRUE(comes_true([&] { return witness("sda").polls > polls + 2; }));
  EXPECT_TRUE(comes_true([&] { return devices.size() == 0 || devices.remove("sda"); }));
  EXPECT_EQ(witness("sda").closes, 1);
}

TEST_F(Workers, ClosingLeavesAStuckWorkersDevicesAlone) {
  DeviceSet devices(1, 50ms, unexpected);
  devices.add(pipeline("sda"));
  hang("sda");
  EXPECT_FALSE(devices.close(10ms));
  EXPECT_EQ(witness("sda").closes, 0);
  witness("sda").release();
  EXPECT_TRUE(devices.close(kForEver));
  EXPECT_EQ(witness("sda").closes, 1);
}

TEST_F(Workers, TwoBusyDevicesOnOneThreadAreParted) {
  DeviceSet devices(2, kForEver, unexpected);
  for (const char* name : {"sda", "sdb", "sdc"}) devices.add(pipeline(name));
  const auto share_a_thread = [&] {
    for (const char* name : {"sda", "sdc"}) {
      const int polls = witness(name).polls;
      devices.round(&Pipeline::catch_up);
      EXPECT_TRUE(comes_true([&] { return witness(name).polls > polls; }));
    }
    return witness("sda").polled_on.load() == witness("sdc").polled_on.load();
  };
  const auto pass_a_second = [&](std::int64_t cpu_ns) {
    devices.round([=](Pipeline& each) {
      if (each.context().disk.name != "sdb") each.context().cpu_ns += cpu_ns;
    });
    devices.rebalance();
  };
  pass_a_second(0);
  EXPECT_TRUE(share_a_thread());
  pass_a_second(400'000'000);
  EXPECT_FALSE(share_a_thread());
}

}  // namespace
}  // namespace flashcast::testing
